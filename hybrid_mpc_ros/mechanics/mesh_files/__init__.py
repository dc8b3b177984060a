"""The triangles in a mesh file, whatever the state of its materials, normals and textures.

STL, OBJ and COLLADA are read here. trimesh and pycollada leave out a part whose material is missing
and split a concave polygon wrongly, and Assimp's Python binding drops a COLLADA file's unit.
"""
