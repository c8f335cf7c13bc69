"""Build the Cython extensions. The metadata is in setup.cfg."""

import gc
import os
import re
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# Cython's memoryview support is compiled once, here, instead of into every module.
SHARED_UTILITIES = "abc_optim._core._cython_utilities"

# ABC_OPTIM_CHECKED=1 gives a slower build in which a bad index raises an error.
IS_CHECKED = os.environ.get("ABC_OPTIM_CHECKED") == "1"
BUILD_FOLDER = "build/checked" if IS_CHECKED else "build/plain"

DIRECTIVES = {
    "language_level": 3,
    "auto_pickle": False,  # Stateful pickles memoryviews, which Cython cannot
    "boundscheck": IS_CHECKED,
    "cdivision": True,
    "emit_code_comments": False,
    "initializedcheck": IS_CHECKED,
    "wraparound": False,
}

# The modules whose loops -O3 measurably speeds up. It is slower to compile than -O2.
VECTORIZED = {"_formulas", "_landscapes", "bfgs", "cmaes", "linalg", "local_quadratic"}

# Most of Cython's C sets up modules and objects. Optimizing it would double the compiler's time.
SETUP_FUNCTION = re.compile(
    r"^static (?=CYTHON_SMALL_CODE |int __pyx_(setprop_\w+|p[fw]_\w+__(init|set)__)\()", re.M
)


class BuildExtensions(build_ext):
    def run(self):
        if self.editable_mode:  # pip's temporary folder would make every install start afresh
            self.build_lib = f"{BUILD_FOLDER}/lib"
        self.parallel = self.parallel or os.cpu_count()
        super().run()

    def build_extension(self, extension):
        if self.compiler.compiler_type != "msvc":
            leave_setup_unoptimized(Path(extension.sources[0]))
            level = "-O3" if extension.name.rpartition(".")[2] in VECTORIZED else "-O2"
            extension.extra_compile_args = [
                "-O1" if IS_CHECKED else level,
                "-g0",
                "-ffp-contract=off",  # or a seeded run would depend on the processor
                "-fno-math-errno",
                "-fno-plt",
            ]
        super().build_extension(extension)


def leave_setup_unoptimized(c_file):
    text, count = SETUP_FUNCTION.subn(
        "static __attribute__((optimize(0))) ", c_file.read_text("utf-8")
    )
    if count:  # a file that is written again is compiled again
        c_file.write_text(text, "utf-8")


def extension_for(source):
    numpy_root = Path(np.__file__).parent
    return Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=[np.get_include()],
        library_dirs=[str(numpy_root / "random" / "lib"), str(numpy_root / "_core" / "lib")],
        libraries=["npyrandom", "npymath"] + ([] if os.name == "nt" else ["m"]),
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
    )


extensions = [extension_for(source) for source in sorted(Path("abc_optim").rglob("*.pyx"))]
extensions.append(Extension(SHARED_UTILITIES, [SHARED_UTILITIES.replace(".", "/") + ".c"]))

gc.disable()  # Cython would spend half of its time looking for garbage

if __name__ == "__main__":  # cythonize's processes may import this file
    setup(
        cmdclass={"build_ext": BuildExtensions},
        ext_modules=cythonize(
            extensions,
            build_dir=BUILD_FOLDER,
            nthreads=os.cpu_count(),
            compiler_directives=DIRECTIVES,
            shared_utility_qualified_name=SHARED_UTILITIES,
        ),
    )
