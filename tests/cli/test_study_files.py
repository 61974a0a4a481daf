import dataclasses
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import rands_simpy as rs
from rands_simpy.cli import by_name
from rands_simpy.cli.configurations import configurations
from rands_simpy.cli.grid_filter import condition
from rands_simpy.cli.study_file import StudyFile
from rands_simpy.systems import driver_of

SAMPLE = Path(__file__).parent.parent / "samples" / "study-format-1.toml"
HEAD = 'model = "inventory"\nmetric = "cost"\ngoal = "min"\n'
GRID = "[grid]\ns = [20]\nS = [40, 80]\n"
STUDY = HEAD + GRID + "[procedure]\ndelta = 1\n"


@pytest.fixture
def read(write):
    return lambda text: StudyFile(write("study.toml", text))


def described(study):
    systems = [(s.name, driver_of(s).source.definition()) for s in study.systems]
    return systems, study.procedure(), study.goal, study.options


def test_format_1_still_means_the_same():
    study = StudyFile(SAMPLE)
    design = rs.SteadyState(warmup=20, interval=1)
    pairs = [(20, 40), (20, 60), (20, 80), (40, 60), (40, 80)]
    assert [(s.name, dict(s.params), s.design) for s in study.systems] == [
        (f"s={s}, S={S}", {"mean_demand": 25, "s": s, "S": S}, design) for s, S in pairs
    ]
    estimator = rs.analysis.BatchMeans(20)
    assert study.procedure() == rs.procedures.KNPlus(2, 0.1, 400, estimator=estimator)
    assert study.rivals([])[1] == rs.procedures.RinottPlus(2, 0.1, 600, estimator=estimator)
    assert study.options == {
        "seed": 7,
        "crn": True,
        "switch_cost": 5,
        "lookahead": True,
        "max_live": 3,
        "max_samples": 100_000,
        "workers": 1,
    }
    assert (study.goal, study.compare) == ("min", {"macroreplications": 2})


@pytest.mark.parametrize(
    "saved",
    [
        STUDY.encode("utf-8-sig"),
        STUDY.replace("\n", "\r\n\r\n").encode("utf-16"),
        STUDY.replace("goal", "GOAL").replace('"min"', '" Minimise "').replace("[pro", "[Pro"),
        STUDY.replace('"inventory"', '"Inventory "').replace("delta", 'Name = "kn"\nDelta'),
    ],
)
def test_an_ordinary_file_reads_like_the_clean_one(read, saved):
    assert described(read(saved)) == described(read(STUDY))


def test_a_rule_for_a_fixed_budget_needs_no_delta(read):
    study = read(HEAD + GRID + '[procedure]\nname = "sequential-halving"\nbudget = 40\n')
    assert study.procedure() == rs.procedures.SequentialHalving(40)


def test_a_code_page_is_read_with_a_warning(read):
    text = HEAD + 'configurations = [{name = "Café", s = 1, S = 2}]'
    with pytest.warns(rs.RandsWarning, match="cp1252"):
        assert read(text.encode("cp1252")).systems[0].name == "Café"


def test_decimal_commas_in_a_list_are_pointed_out(read):
    with pytest.warns(rs.RandsWarning, match="Line 6 has 40,5, which was read as two"):
        read(STUDY.replace("[40, 80]", "[40,5, 80,25]"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("model =", "format = 2\nnovelty = 1\nmodel =", "format 2, newer than the 1"),
        ("metric", "metrik", 'no key "metrik". Did you mean "metric"?'),
        ("metric", 'Goal = "max"\nmetric', "given twice"),
        ("metric", "delta = 1\nmetric", "belongs under the heading [procedure]"),
        ("inventory", "inventroy", 'Did you mean "inventory"?'),
        ("inventory", "slippage", "no ready model"),
        ("inventory", "absent.py:f", "absent.py does not exist"),
        ("inventory", r"models\new.py:f", "in place of a backslash"),
        ('goal = "min"', "", "gives no goal"),
        ('"min"', '"best"', 'must be "min" or "max"'),
        ('"min"', "min", "Line 3 is not valid TOML (Invalid value): `goal = min`. Put text in"),
        ('"min"', "\u201cmin\u201d", "straight quotes"),
        ("delta = 1", "delta = 0,5", "Write numbers as 0.5"),
        ("metric", "crn = True\nmetric", "in small letters"),
        ("delta = 1", "delta = 1\ndelta = 2", "each key and each [section] once"),
        ("delta = 1", "delat = 1", 'no KN option "delat". Did you mean "delta"?'),
        ("delta = 1", "alpha = 0.1", "KN needs the option delta"),
        ("delta = 1", "delta = -1", "[procedure]: delta must be positive"),
        ("delta = 1", 'name = "Rinot"', 'Did you mean "Rinott"?'),
        ("delta = 1", 'name = "Decision"', "no procedure"),
        ("s = [20]", "s = [20]\nleadtime = [1]", 'Did you mean "lead_time"?'),
        ("s = [20]", "s = 20", "belongs under [params]"),
        ("[40, 80]", "[40, 40]", "names must differ"),
        ("[40, 80]", "{from = 1, to = 1e300}", "the limit is 2,000,000"),
        ("[40, 80]", "{from = 9, to = 1}", "S: to must be at least"),
        ("[40, 80]", "{from = 1, to = 9, step = 0}", "step must be positive"),
        ("[40, 80]", "{total = 9}", "S: To share out a total, give both total and over"),
        ("[40, 80]", "{totl = 9, over = 2}", "It has totl, over."),
        ("[40, 80]", "{total = 9, over = 2, lest = 1}", 'Did you mean "least"?'),
        ("[40, 80]", "{total = [8, 9], over = 2}", "S: total must be a whole number"),
        ("[40, 80]", "{total = 900, over = 9}", "S: There are more than 2,000,000 ways"),
        ("[40, 80]", '{total = 9, over = ["s", "S"]}', '"s" is in the grid twice'),
        ("[40, 80]", '[40, 80]\nwhere = "s > S"', "keeps 0 of 2"),
        ("[40, 80]", "[" * 5000 + "]" * 5000, "nested too deeply"),
        (GRID, "", "in one way"),
        ("[grid]", "[configurations]", "double brackets"),
        ("[grid]", "[design]\nuntil = 5\nwarmup = 5\n[grid]", "shorter than the run"),
        ("[grid]", "[design]\ninterval = 5\n[grid]", 'kind = "steady-state"'),
        ("metric", 'seed_arg = "x"\nmetric', "does not apply"),
    ],
    ids=lambda text: text[:24],
)
def test_a_mistake_is_named(read, old, new, message):
    with pytest.raises(rs.RandsError, match=re.escape(message)) as caught:
        read(STUDY.replace(old, new)).procedure()
    assert "study.toml: " in str(caught.value)


@pytest.mark.parametrize(
    ("text", "key"),
    [
        (STUDY + "seed = 3", "seed"),
        (STUDY + "seed_arg = 'k'\nseed = 3", "seed_arg"),
        (STUDY + "[design]\ncrn = true", "crn"),
        (STUDY + "[compare]\nworkers = 2", "workers"),
        (STUDY + "[params]\nseed = 3", "seed"),
        (STUDY.replace('goal = "min"', "") + 'goal = "min"', "goal"),
        (HEAD + GRID + "seed = 3", "seed"),
        (HEAD + "[[configurations]]\ns = 1\nS = 2\nseed = 3", "seed"),
        (HEAD + "[params]\nconfigurations = [{s = 1}]", "configurations"),
    ],
    ids=lambda text: text[-24:],
)
def test_a_key_added_at_the_end_is_explained(read, text, key):
    with pytest.raises(rs.RandsError) as caught:
        read(text)
    (note,) = caught.value.__notes__
    assert note.startswith(f'"{key}" stands under')
    assert "move it above the first heading" in note


@pytest.mark.parametrize(
    ("model", "key"), [("m.py:run", "seed"), ("m.py", "seed"), ("m.py", "metric")]
)
def test_a_key_among_the_parameters_of_own_code_is_explained(read, write, model, key):
    write("m.py", "x = cost = 1\ndef run(x, seed): return x\n")
    metric = "" if key == "metric" else 'metric = "cost"'
    with pytest.raises(rs.RandsError) as caught:
        read(f'model = "{model}"\ngoal = "min"\n{metric}\ngrid.x = [1, 2]\n[params]\n{key} = 3')
    assert caught.value.__notes__[0].startswith(f'"{key}" stands under [params]')


def test_a_key_that_an_error_only_mentions_gets_no_note(read):
    with pytest.raises(rs.RandsError, match='"workers"') as caught:
        read(HEAD + '[grid]\nworkers = [1, 2]\nwhere = "wrokers > 1"')
    assert not hasattr(caught.value, "__notes__")


def test_a_huge_file_is_refused(read):
    with pytest.raises(rs.RandsError, match="limit of 10 MB"):
        read(STUDY + " " * 10_000_000)


@pytest.mark.parametrize("name", by_name.exported(rs.procedures, rs.procedures.Procedure))
def test_every_procedure_can_be_named(read, name):
    kind = getattr(rs.procedures, name)
    spelled = re.sub("(?<=[a-z])(?=[A-Z])", "-", name).lower()
    first = dataclasses.fields(kind)[0].name.upper()
    study = read(f'{HEAD}{GRID}[procedure]\nname = "{spelled}"\n{first} = 1\n')
    assert by_name.procedure_class(study._procedure, None) is kind


def test_options_and_estimators_by_name(read):
    lines = 'name = "KN++"\nn0 = "Auto"\nestimator = {name = "area", weight = "Cosine"}'
    area = rs.analysis.Area(weight="cosine")
    assert read(STUDY + lines).procedure() == rs.procedures.KNPlusPlus(1, estimator=area)
    study = read(STUDY + 'name = "mss"\nbound = "Paulson"')
    assert study.procedure() == rs.MSS(1, bound="paulson")
    assert study.procedure("rinott", n0=5) == rs.Rinott(1, n0=5)
    assert study.rivals([]) == [study.procedure(), rs.KN(1), rs.Rinott(1)]
    standard = read(STUDY + 'name = "comparison_with_standard"\nstandard = "s=20, S=80"')
    assert standard.procedure().standard == "s=20, S=80"


def test_a_list_overrides_the_fixed_parameters():
    study = {"params": {"a": 1, "b": 2}, "configurations": [{}, {"b": 3}, {"Name": "x", "a": 0}]}
    assert configurations(study, dotted=False) == [
        ("default", {"a": 1, "b": 2}),
        ("b=3", {"a": 1, "b": 3}),
        ("x", {"a": 0, "b": 2}),
    ]


def test_a_total_is_shared_out_as_in_python(read):
    study = read(
        'model = "line"\nmetric = "throughput"\ngoal = "max"\ndesign.until = 20\n[grid]\n'
        "processing = [[1, 2, 1, 1]]\nbuffers = {Total = 12, over = 3, least = 1, most = 6}\n"
        'where = "buffers != [4, 4, 4] and buffers[0] < 5"'
    )
    points = rs.grid(
        processing=[[1, 2, 1, 1]],
        buffers=rs.Allocations(12, over=3, least=1, most=6),
        where=lambda buffers: buffers != (4, 4, 4) and buffers[0] < 5,
    )
    expected = [(rs.System(rs.models.line, point).name, point) for point in points]
    assert [(system.name, system.params) for system in study.systems] == expected
    assert study.systems[0].sample(1) > 0


@pytest.mark.parametrize("dotted", [False, True])
def test_a_total_is_shared_out_over_separate_parameters(dotted):
    grid = {"staff": {"total": 3, "over": ["g.a", "b"]}, "total": [7], "where": "g.a > b"}
    found = configurations({"grid": grid}, dotted=dotted)
    assert [name for name, _ in found] == ["g.a=2, b=1, total=7", "g.a=3, b=0, total=7"]


def test_a_scripts_parameters_may_be_called_total_and_over():
    grid = {"g": {"total": {"from": 1, "to": 1}, "over": ["x"], "gaps": {"total": 0, "over": 2}}}
    study = {"params": {"h": {"total": 12, "over": 3}}, "grid": grid}
    (found,) = configurations(study, dotted=True)
    assert found.params == {
        "h.total": 12,
        "h.over": 3,
        "g.total": 1,
        "g.over": "x",
        "g.gaps": (0, 0),
    }


@given(st.integers(-50, 50), st.integers(0, 30), st.integers(1, 9), st.sampled_from([1, 10, 100]))
def test_a_range_is_exact_and_includes_its_end(first, steps, step, scale):
    exact = [(first + i * step) / scale for i in range(steps + 1)]
    axis = {"from": exact[0], "to": exact[-1], "step": step / scale}
    assert [c.params["x"] for c in configurations({"grid": {"x": axis}}, dotted=False)] == exact


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("a < b <= 3", lambda a, b: a < b <= 3),
        ("a * 2 - b % 3 != -a or not a // 2", lambda a, b: a * 2 - b % 3 != -a or not a // 2),
        ("a in [1, 2] and b not in (0,)", lambda a, b: a in [1, 2] and b != 0),
        ("abs(a - b) >= max([a, b][0], 1) / 2", lambda a, b: abs(a - b) >= max(a, 1) / 2),
        ("a * 0.1 + b * 0.1 == 0.3", lambda a, b: a + b == 3),
    ],
)
@given(a=st.integers(-5, 5), b=st.integers(-5, 5))
def test_where_means_what_it_says(text, meaning, a, b):
    assert condition(text, ["a", "b"])({"a": a, "b": b}) == meaning(a, b)


@pytest.mark.parametrize(
    "text",
    [
        "open('x')",
        "a.real > 0",
        "a ** 9 > 0",
        "'x' * 9 == a",
        "a = 1",
        "a / 0 > 1",
        "a",
        "c > 1",
        3,
    ],
)
def test_where_refuses_all_else(text):
    with pytest.raises(rs.RandsError, match="where"):
        condition(text, ["a"])({"a": 1})


def test_a_function_with_a_module_and_data_beside_it(write):
    write("sub/offset.txt", "100")
    write("sub/beside_the_model.py", "OFFSET = int(open('offset.txt').read())")
    write(
        "sub/queue.py",
        "from beside_the_model import OFFSET\n"
        "def run(x, k): return {'y': OFFSET + x, 'k': k}\n"
        "def double(metrics): return 2 * metrics['y']\n",
    )
    text = 'model = "queue.py:run"\nmetric = "queue.py:double"\ngoal = "max"\nseed_arg = "k"\n'
    study = StudyFile(write("sub/study.toml", text + "[grid]\nx = [1, 2]"))
    assert [system.sample(1)[0] for system in study.systems] == [202, 204]
    import queue

    assert hasattr(queue, "SimpleQueue")


def test_a_script_takes_dotted_names(read, write):
    write("bank.py", "class g:\n    tellers = 1\n    pay = 1\nCOST = g.tellers * g.pay\n")
    text = 'model = "bank.py"\nmetric = "COST"\ngoal = "min"\nparams.g.pay = 10\n[grid]\n'
    study = read(text + 'g.tellers = {from = 1, to = 3}\nwhere = "g.tellers * g.pay > 10"')
    assert {s.name: s.sample(1)[0] for s in study.systems} == {"g.tellers=2": 20, "g.tellers=3": 30}
    with pytest.raises(rs.RandsError, match="only batch_size"):
        read(text + "g.tellers = [1, 2]\n[design]\nuntil = 5")


def test_ready_functions_that_make_systems(read):
    normal = read('model = "normal_systems"\ngoal = "max"\nparams = {means = [1, 2], sd = 0}')
    assert [system.sample(1)[0] for system in normal.systems] == [1, 2]
    fixed = "params = {r1 = 6, r2 = 7, r3 = 7, b2 = 12}"
    line = read(f'model = "flow-line"\ngoal = "max"\n{fixed}\ngrid.b3 = [7, 8]')
    assert [system.name for system in line.systems] == ["b3=7", "b3=8"]


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("def clinik(env, sim): ...", 'defines no "clinic". Did you mean "clinik"?'),
        ("def clinic(:", "not valid Python"),
        ("import not_installed_here", "Loading m.py raised ModuleNotFoundError"),
        ("raise SystemExit(3)", "raised SystemExit"),
        ("clinic = 3", "be a function"),
        ("def clinic(env, x): yield", "is a SimPy process"),
    ],
)
def test_a_faulty_model_file(read, write, code, message):
    write("m.py", code)
    with pytest.raises(rs.RandsError, match=re.escape(message)):
        read('model = "m.py:clinic"\ngoal = "min"\ngrid.x = [1, 2]')
