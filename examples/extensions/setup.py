"""Build the two example extensions: python setup.py build_ext --inplace"""

from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

import pydnet

include = [pydnet.get_include()]
setup(
    name="pydnet-examples",
    ext_modules=cythonize(
        [
            Extension("with_c", ["with_c.c"], include_dirs=include),
            Extension("with_cython", ["with_cython.pyx"], include_dirs=include),
        ],
        include_path=[str(Path(pydnet.__file__).parent.parent)],  # for an editable install
        build_dir="build",
        language_level=3,
    ),
)
