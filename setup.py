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
    "binding": False,
    "boundscheck": IS_CHECKED,
    "cdivision": True,
    "emit_code_comments": False,
    "initializedcheck": IS_CHECKED,
    "wraparound": False,
}

# -O3 takes twice as long to compile as this, and is faster only in the modules that are listed.
QUICK = ["-O1", "-foptimize-sibling-calls", "-fstrict-aliasing", "-ftree-vectorize"]
NEED_O3 = {"_landscapes", "cmaes", "colony", "linear_model", "local_quadratic", "request", "rng"}
COMMON = [
    "-ffp-contract=off",  # fused multiply-adds would make a seeded run depend on the processor
    "-fno-math-errno",
    "-fno-plt",
    "-g0",
]

# Over half of the C that Cython writes sets up a module, an object or a traceback. It is left
# unoptimized.
SETUP_FUNCTION = re.compile(
    r"^static (?=CYTHON_SMALL_CODE "
    r"|int __pyx_(setprop_\w+|p[fw]_\w+__(init|set)__)\("
    r"|[\w *]+__Pyx_(AddTraceback|CreateCodeObjectForTraceback|Import\w*)\()",
    re.M,
)


class BuildExtensions(build_ext):
    def run(self):
        if self.editable_mode:  # in pip's temporary folder, every install would start afresh
            self.build_lib = f"{BUILD_FOLDER}/lib"
        self.parallel = self.parallel or os.cpu_count()
        super().run()

    def build_extension(self, extension):
        if self.compiler.compiler_type != "msvc":
            name = extension.name.rpartition(".")[2]
            if name != "request":  # its objects are set up anew for each evaluation
                mark_setup_functions(Path(extension.sources[0]))
            needs_o3 = name in NEED_O3 and not IS_CHECKED
            extension.extra_compile_args = (["-O3"] if needs_o3 else QUICK) + COMMON
        super().build_extension(extension)


def mark_setup_functions(c_file):
    text = c_file.read_text("utf-8")
    marked = SETUP_FUNCTION.sub("static __attribute__((optimize(0))) ", text)
    if marked != text:  # a file that is written again is compiled again
        c_file.write_text(marked, "utf-8")


def keep_earlier_build():
    """Touch the built files that are newer than our sources, so that they are not built again.

    pip installs Cython and NumPy afresh for each build, which makes their headers look changed.
    """
    sources = [*Path("abc_optim").rglob("*.pyx"), *Path("abc_optim").rglob("*.px[di]")]
    last_edit = max(map(os.path.getmtime, sources))
    for path in sorted(Path(BUILD_FOLDER).rglob("*.*"), key=os.path.getmtime):
        if os.path.getmtime(path) > last_edit:
            path.touch()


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
    keep_earlier_build()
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
