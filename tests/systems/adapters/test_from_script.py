import json
import os
import random
import subprocess
import sys
import textwrap

import cloudpickle
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rands_simpy as rs
from rands_simpy.systems import driver_of


@pytest.fixture
def script(tmp_path):
    def build(text, params=None, metric="result", beside=(), **options):
        for name, content in {"model.py": text, **dict(beside)}.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(textwrap.dedent(content), encoding="utf-8")
        return rs.System.from_script(
            tmp_path / "model.py", params, metric=metric, seed=1, **options
        )

    return build


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("N = 1\nresult = N * 10", "N"),
        ("N: int = int(input())\nresult = N * 10", "N"),
        ("A, N = 10, 1\nresult = A * N", "N"),
        ("A = N = 10\nresult = A * N", "N"),
        ("N = 1\nN = N * 2\nN *= 5\nresult = N", "N"),
        ("if __name__ == '__main__':\n try:\n  N = 1\n finally:\n  result = N * 10", "N"),
        ("class g:\n n = 1\n more = n * 10\nresult = g.more", "g.n"),
        ("class g:\n n = 1\ng.n = 2\nresult = g.n * 10", "g.n"),
        ("class g:\n def __init__(self):\n  self.n = 1\nresult = g().n * 10", "g.n"),
        (
            "from dataclasses import dataclass\n@dataclass\nclass P:\n n: 'int' = 1\n"
            "result = P().n * 10",
            "P.n",
        ),
        ("C = {'a': {'n': 1}}\nresult = C['a']['n'] * 10", "C.a.n"),
        ("C = dict(n=1)\nC['n'] = 2\nresult = C['n'] * 10", "C.n"),
        ("class g:\n n = 1\ndef main():\n g.n = 3\n return g.n\nresult = main() * 10", "g.n"),
        ("N = 1\ndef setup():\n global N\n N = 3\nsetup()\nresult = N * 10", "N"),
        ("C = {'n': 1}\ndef f():\n global C\n C = {'n': 3}\nf()\nresult = C['n'] * 10", "C.n"),
        ("N = 1\ndef f(n):\n global N\n N = n\nf(N)\nresult = N * 10", "N"),
        ("N = 1\ndef unused(n):\n global N\n N = n\nresult = N * 10", "N"),
        ("N = 1\ndef f():\n global N\n more = N * 10\n N = more\nf()\nresult = N", "N"),
        ("C = {'n': 1}\ndef f(C):\n C['n'] = 10\n return C['n']\nresult = f({}) * C['n']", "C.n"),
        ("N = 1\nif N > 5:\n N = 70\nresult = N", "N"),
        ("N = 1\nBIG = N > 5\nif BIG:\n N = 70\nresult = N", "N"),
        ("class g:\n n = 1\n if n > 5:\n  n = 70\nresult = g.n", "g.n"),
        ("class g:\n n = 1\nif g.n > 5:\n g.n = 70\nresult = g.n", "g.n"),
        ("N = 1\nFAST = True\nif FAST:\n N = 2\nresult = N * 10", "N"),
        ("N = 1\ndef f():\n N = 10\n return N\nresult = N * f()", "N"),
    ],
)
def test_a_parameter_replaces_a_constant_and_derived_ones_follow(script, text, name):
    assert script(text, {name: 7}).sample(2).tolist() == [70, 70]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("import settings\nresult = settings.MORE", "settings.N"),
        ("import settings as s\nresult = s.MORE", "s.N"),
        ("from settings import N, MORE\nresult = MORE", "N"),
        ("from settings import *\nresult = MORE", "N"),
        ("from settings import g as h\nresult = h.n * 10", "h.n"),
        ("from parts import sizes\nresult = sizes.MORE", "sizes.N"),
        ("import parts.shop\nresult = parts.shop.MORE", "parts.shop.N"),
    ],
)
def test_parameters_reach_the_scripts_own_modules(script, text, name):
    settings = "N = 1\nMORE = N * 10\nclass g:\n n = 1"
    beside = {
        "settings.py": settings,
        "parts/sizes.py": settings,
        "parts/shop.py": "from .sizes import N, MORE",
    }
    assert script(text, {name: 7}, beside=beside).sample(2).tolist() == [70, 70]
    assert not {"settings", "parts"} & set(sys.modules)


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("for N in [7, 8]:\n result = N", 2),
        ("for i, N in enumerate([1]):\n result = N", 2),
        ("def f(n):\n global N\n N = n\nf(3)", 4),
        ("def f():\n global N\n a, N = 1, 2\nf()", 4),
        ("def f(busy):\n global N\n if busy:\n  N = 3\nf(True)", 5),
        ("def f():\n global N\n N = 3\n N = 4\nf()", 4),
    ],
)
def test_a_parameter_that_would_be_lost_is_refused_with_the_line(script, text, line):
    with pytest.raises(rs.ModelError, match=f'sets "N" again in model.py, line {line},'):
        script(f"N = 1\n{text}\nresult = N", {"N": 7}).sample(1)


def test_an_overwrite_in_a_sibling_module_is_seen(script):
    beside = {
        "settings.py": "class g:\n n = 1",
        "work.py": "from settings import g\ndef run():\n g.n = 3\n return g.n",
    }
    text = "from settings import g\nfrom work import run\nresult = run()"
    assert script(text, {"g.n": 7}, beside=beside).sample(1) == [7]


def test_a_change_in_simulated_time_is_the_models_own(script):
    text = """
        import simpy
        STOCK, seen = 1, []
        def restock():
            global STOCK
            STOCK = 50
        def shop(env):
            seen.append(STOCK)
            yield env.timeout(1)
            {}
        env = simpy.Environment()
        env.process(shop(env))
        env.run()
        {}
        result = seen[0] + STOCK
    """
    assert script(text.format("restock()", ""), {"STOCK": 7}).sample(2).tolist() == [57, 57]
    with pytest.raises(rs.ModelError, match="line 6"):
        script(text.format("", "restock()"), {"STOCK": 7}).sample(1)


@pytest.mark.parametrize(
    "seeding",
    [
        "random.seed(time.time())",
        "random.seed(int(time.time_ns()) % 2**32 + os.getpid())",
        "random.seed(datetime.now().microsecond)",
        "SEED = time.time_ns(); random.seed(SEED)",
        "random.seed(began)",
        "random = random.Random(time.perf_counter())",
    ],
)
def test_a_seed_from_the_clock_follows_the_replication(script, seeding):
    text = f"""
        import os, random, time
        from datetime import datetime
        began = time.time()
        {seeding}
        result = random.random()
        assert began > 1e9 and time.time() > 1e9
    """
    values = script(text).sample(4).tolist()
    assert len(set(values)) == 4
    assert script(text).sample(4).tolist() == values


@given(st.one_of(st.integers(-99, 99), st.text(), st.lists(st.booleans())))
def test_any_value_arrives_as_it_is(tmp_path_factory, value):
    path = tmp_path_factory.getbasetemp() / "echo.py"
    path.write_text("X = None")
    system = rs.System.from_script(path, {"X": value}, metric=lambda found: found["X"] == value)
    assert system.sample(1) == [1]


@pytest.mark.parametrize("seed", ["42", ""])
@pytest.mark.parametrize(
    "draw",
    [
        "random.seed({}) or random.random()",
        "np.random.seed({}) or np.random.random()",
        "np.random.default_rng({}).random()",
        "default_rng({}).random()",
        "random.Random({}).random()",
        "np.random.RandomState({}).random()",
        "np.random.Generator(np.random.PCG64({})).random()",
        "default_rng(np.random.SeedSequence({}).spawn(2)[1]).random()",
    ],
)
def test_seeding_follows_the_replication(script, draw, seed):
    call = draw.format(seed)
    text = f"""
        import random, numpy as np
        from numpy.random import default_rng
        result, again = {call}, {call}
        assert (result == again) == {bool(seed)}
        assert result != ({draw.format(43)})
        assert isinstance(np.random.RandomState(), np.random.RandomState)
    """
    values = script(text).sample(5).tolist()
    assert len(set(values)) == 5
    assert script(text).sample(5).tolist() == values


def test_a_fixed_seed_gives_the_right_distribution(script):
    values = script("import random\nrandom.seed(42)\nresult = random.random()").sample(1000)
    assert abs(values.mean() - 0.5) < 4 * np.sqrt(1 / 12 / 1000)


def test_sibling_modules_start_afresh_and_data_files_are_found(script, tmp_path):
    text = "import store\nstore.seen.append(1)\nresult = len(store.seen) * store.size + store.luck"
    store = "import random\nseen = []\nluck = random.Random(1).random()\n"
    beside = {"store.py": store + "size = int(open('size.txt').read())", "size.txt": "5"}
    values = script(text, beside=beside).sample(4)
    assert np.floor(values).tolist() == [5] * 4
    assert len(set(values)) == 4


def test_a_library_first_imported_by_the_script_changes_nothing(script, tmp_path, monkeypatch):
    (tmp_path / "site").mkdir()
    library = "import random\nfrom numpy.random import default_rng\nrandom.random()"
    (tmp_path / "site" / "eager_library.py").write_text(library)
    monkeypatch.syspath_prepend(tmp_path / "site")
    text = "import random, eager_library\nresult = random.random()"
    assert script(text).sample(2).tolist() == script(text).sample(2).tolist()
    assert sys.modules.pop("eager_library").default_rng is np.random.default_rng


@pytest.mark.parametrize("ending", ["result = 1", "raise KeyError('x')", "sys.exit(2)"])
def test_everything_is_put_back(script, ending, capsys):
    def surroundings():
        generators = random.seed, random.Random.seed, np.random.default_rng, np.random.PCG64
        streams = sys.stdout, sys.stdin, sys.modules["__main__"]
        return *generators, *streams, os.getcwd(), *sys.path, *sys.argv, *sys.meta_path

    before, state = surroundings(), random.getstate()
    text = "import os, random, sys\nprint('hi'); sys.path.append('x'); os.chdir('..')\n"
    block = driver_of(script(f"{text}random.seed(1)\n{ending}")).draw(2)
    assert (block.error is None) == (ending == "result = 1")
    assert surroundings() == before
    assert random.getstate() == state
    assert capsys.readouterr().out == ""


def test_plots_neither_block_nor_pile_up_nor_touch_the_callers(script, monkeypatch):
    import matplotlib.pyplot as plt

    monkeypatch.setattr(plt, "show", blocking := lambda: pytest.fail("blocked"))
    mine, width = plt.figure(), plt.rcParams["lines.linewidth"]
    text = """
        import matplotlib.pyplot as plt
        plt.rcParams["lines.linewidth"] = 9
        result = len(plt.get_fignums())
        plt.plot([1, 2])
        plt.show()
    """
    assert script(text).sample(2).tolist() == [0, 0]
    assert (plt.gcf(), mine.axes, plt.show) == (mine, [], blocking)
    assert plt.rcParams["lines.linewidth"] == width
    plt.close(mine)


@pytest.mark.parametrize(
    ("metric", "expected"),
    [
        ("waits", 2),
        ("g.done", 4),
        ("totals.cost", 5),
        (lambda found: max(found["waits"]), 3),
        (lambda found: found["__printed__"].count("é"), 2),
    ],
)
def test_metrics(script, metric, expected):
    text = "waits = [1, 3]\nclass g:\n done = 4\ntotals = {'cost': 5}\nprint('éé')\nexit(0)"
    assert script(text, metric=metric).sample(2).tolist() == [expected] * 2


@pytest.mark.parametrize(
    ("text", "options", "error", "message"),
    [
        ("A = 1\nNURSES = 2", {"params": {"nurses": 3}}, ValueError, '"NURSES"\\? .*"A", "NURSES"'),
        ("def main():\n N = 1", {"params": {"N": 3}}, ValueError, "inside a function"),
        ("if False:\n N = 1\nresult = 1", {"params": {"N": 3}}, rs.ModelError, "never reached"),
        ("x = (", {}, ValueError, "not valid Python.*line 1"),
        ("results = 1", {}, rs.ModelError, 'Did you mean "results"'),
        ("wait = 1", {"metric": lambda g: g["wiat"]}, rs.ModelError, 'Did you mean "wait"'),
        ("result = 'a'", {}, rs.ModelError, "gave a str"),
        ("result = [(1, 2), (3,)]", {}, rs.ModelError, "gave a list"),
        ("result = []", {}, rs.ModelError, "after the warm-up"),
        ("result = input()", {}, rs.ModelError, "EOFError"),
        ("result = 1", {"metric": None}, ValueError, "metric must"),
    ],
)
def test_errors_name_the_cause(script, text, options, error, message):
    with pytest.raises(error, match=message):
        script(text, **options).sample(1)


def test_unreadable_paths(tmp_path):
    for name, message in (
        ("no.py", "cannot be read"),
        ("", "cannot be read"),
        ("a.ipynb", "notebook"),
    ):
        with pytest.raises(ValueError, match=message):
            rs.System.from_script(tmp_path / name, metric="x")


@pytest.mark.parametrize(
    "content",
    [
        "\ufeffresult = len('é')\r\n".encode(),
        "# coding: latin-1\nresult = len('é')".encode("latin-1"),
    ],
)
def test_other_encodings(tmp_path, content):
    (tmp_path / "m.py").write_bytes(content)
    assert rs.System.from_script(tmp_path / "m.py", metric="result").sample(1) == [1]


def test_batches_average_replications(script):
    text = "import random\nresult = random.random()"
    expected = script(text).sample(6).reshape(2, 3).mean(axis=1)
    assert script(text, batch_size=3).sample(2) == pytest.approx(expected)


@pytest.mark.slow
def test_travels_to_a_process_that_lacks_its_files(script, tmp_path):
    beside = {"luck.py": "import numpy as np\nN = 1\nrng = np.random.default_rng()"}
    system = script("from luck import *\nresult = N * rng.random()", {"N": 2}, beside=beside)
    assert tmp_path.name not in json.dumps(driver_of(system).source.definition())
    packed, expected = cloudpickle.dumps(system), system.sample(3).tolist()
    for name in ("model.py", "luck.py"):
        (tmp_path / name).unlink()
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).sample(3).tolist())"
    done = subprocess.run([sys.executable, "-c", code], input=packed, capture_output=True)
    assert json.loads(done.stdout) == expected


def test_a_dotted_metric_reaches_into_each_item_of_a_list(tmp_path):
    path = tmp_path / "shop.py"
    path.write_text(
        "class Machine:\n"
        "    def __init__(self, parts): self.parts = parts\n"
        "machines = [Machine(2), Machine(5)]\n"
        "log = [{'wait': 1}, {'wait': 2}]\n"
    )

    def measured(metric):
        return rs.System.from_script(path, metric=metric).sample(1)[0]

    assert (measured("machines.parts"), measured("log.wait")) == (3.5, 1.5)
    with pytest.raises(rs.ModelError, match='Did you mean "parts"'):
        measured("machines.part")
    with pytest.raises(rs.ModelError, match="a list with a Machine"):
        measured("machines")
