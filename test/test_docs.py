"""The manual's snippets run, and its links and tables agree with the code.

The blocks of one page run in order, in one empty folder. A comment on the line before a block
changes what happens: `<!-- file: NAME -->` saves it, and `<!-- not run -->` only parses it.
"""

import dataclasses
import re
import shlex
from pathlib import Path

import pytest
import yaml

from hybrid_mpc_ros.cli.entry_points import parse
from hybrid_mpc_ros.experiments import Summary

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
BLOCK = re.compile(r"^(?:<!-- ([^\n]*) -->\n)?```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def shortened(words):
    """A quick form of a command, or None for one that is endless, a benchmark or a plain demo."""
    args = parse(words)
    if words[0] in ("check", "report"):
        return words
    if words[0] == "simulate" or (words[0] == "demo" and args.out):
        return [*words, "--duration", "0.2"]
    return None


def commands(script):
    lines = script.replace("\\\n", " ").splitlines()
    return [
        shlex.split(line, comments=True)[1:] for line in lines if line.startswith("hybrid-mpc ")
    ]


@each_page
def test_the_snippets_run(page, hybrid_mpc):
    namespace = {"__name__": "snippet"}
    for remark, language, text in BLOCK.findall(page.read_text("utf-8")):
        assert re.fullmatch(r"|not run|file: \S+", remark)
        if remark.startswith("file: "):
            Path(remark.removeprefix("file: ")).write_text(text, "utf-8")
        elif language == "python":
            code = compile(text, page.name, "exec")
            if not remark:
                exec(code, namespace)
        elif language == "yaml":
            yaml.safe_load(text)
        elif language in ("sh", "bash"):
            for words in commands(text):
                if (quick := shortened(words)) and not remark:
                    result = hybrid_mpc(*quick)
                    assert result.status == 0, result.err


@each_page
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text("utf-8")))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", t.lower()).replace(" ", "-") for t in titles]


def test_the_page_on_runs_has_every_option_and_every_figure(hybrid_mpc):
    page = (ROOT / "docs" / "running.md").read_text("utf-8")

    def options(text):
        return set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", text))

    helps = {
        name: options(hybrid_mpc(name, "--help").out) for name in ("simulate", "report", "demo")
    }
    assert options(page) - {"--ros-args"} == set.union(*helps.values())
    keys = page.partition("| Key |")[2].partition("\n\n")[0]
    listed = re.findall(r"`(\w+)`", " ".join(row.split("|")[1] for row in keys.splitlines()))
    assert listed == [field.name for field in dataclasses.fields(Summary)]
