import subprocess
import sys


def run_python(code):
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", code], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


def test_strawberry_fields_imports_quietly_and_nothing_fake_remains():
    code = """
import sys, warnings
import scipy.integrate
had_simps, finders = hasattr(scipy.integrate, "simps"), len(sys.meta_path)
import sf_gtomo
print("strawberryfields" in sys.modules, "thewalrus" in sys.modules)
import strawberryfields as sf
print("pkg_resources" in sys.modules, hasattr(scipy.integrate, "simps") != had_simps)
print(any("sf_gtomo" in type(finder).__module__ for finder in sys.meta_path))
warnings.simplefilter("ignore")
import numpy as np
compiled = sf.Program(1).compile(compiler="gtomo")
state = sf.Engine("gtomo").run(compiled).state
grid = np.linspace(-6, 6, 61)
print(round(state.x_quad_values(0, grid, grid)[30] ** -2 / np.pi, 3))
print(len(sf.apps.data.Planted().adj))
"""
    assert run_python(code) == ["False"] * 5 + ["2.0", "30"]


def test_light_commands_import_neither_library(tmp_path):
    code = f"""
import contextlib, io, sys
from sf_gtomo.cli.main import main
with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(SystemExit):
    main(["--help"])
print("numpy" in sys.modules)
import numpy as np
path = {str(tmp_path / "shots.npy")!r}
np.save(path, np.random.default_rng(0).normal(size=(5000, 2)) * 2)
with contextlib.redirect_stdout(io.StringIO()):
    codes = main(["plan"]), main(["fit", path, "--measurement=heterodyne", "--vacuum-variance=1"])
print(*codes, "strawberryfields" in sys.modules, "thewalrus" in sys.modules)
"""
    assert run_python(code) == ["False", "0", "0", "False", "False"]
