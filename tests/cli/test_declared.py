"""Studies that declare their model, and sweeps of such models."""

import math
import multiprocessing
import re
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest
from click.testing import CliRunner
from scipy import stats

import rareevent as rev
from rareevent import networks
from rareevent.cli import main
from rareevent.cli.building import Builder
from rareevent.cli.study import read_study
from rareevent.models import Compartments, Infection, Lockdown, Progression

NETWORK = 'seed = 1\nnetwork = { generator = "complete", n = 6 }\n'
SEIHR = """
[model]
name = "Compartments"
start = { I = 1 }

[[model.rules]]
kind = "infection"
source = "S"
target = "E"
by = { I = 1, H = 0.1 }
rate = 0.2

[[model.rules]]
kind = "progression"
source = "E"
target = "I"
period = { law = "gamma", a = 4, scale = 0.5 }

[[model.rules]]
kind = "progression"
source = "I"
target = { H = 0.3, R = 0.7 }
rate = { 0 = 1, 1 = 1, 2 = 1, 3 = 0.5, 4 = 0.5, 5 = 0.5 }

[[model.rules]]
kind = "progression"
source = "H"
target = "R"
period = 7

[[model.interventions]]
watch = "I"
above = 2
scale = 0.4
"""
SIS = """
[model]
name = "Compartments"
start = { I = [0, 1] }
rules = [
  { kind = "infection", source = "S", target = "I", by = "I", rate = 0.4 },
  { kind = "progression", source = "I", target = "S", rate = 1 },
]
"""
SIMULATE = f'{NETWORK}question = "simulate"\nbudget = {{ runs = 50, times = [0, 1] }}\n'


def seihr(rate=0.2, shape=4, scale=0.4, patients=1):
    rules = [
        Infection("S", "E", by={"I": 1, "H": 0.1}, rate=rate),
        Progression("E", "I", period=stats.gamma(a=shape, scale=0.5)),
        Progression("I", {"H": 0.3, "R": 0.7}, rate={x: 1 if x < 3 else 0.5 for x in range(6)}),
        Progression("H", "R", period=7),
    ]
    lockdown = Lockdown("I", above=2, scale=scale)
    return Compartments(networks.complete(6), rules, {"I": patients}, [lockdown])


def sis():
    rules = [Infection("S", "I", by="I", rate=0.4), Progression("I", "S", rate=1)]
    return Compartments(networks.complete(6), rules, {"I": [0, 1]})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(*words):
    return CliRunner().invoke(main, [*words, "--workers", "1"])


def run(text):
    Path("study.toml").write_text(text, "utf-8")
    return command("run", "study.toml")


def builder(text):
    Path("study.toml").write_text(text, "utf-8")
    return Builder(read_study(Path("study.toml")))


@pytest.mark.parametrize(
    ("text", "call"),
    [
        (SIMULATE + SEIHR, lambda **x: rev.simulate(seihr(), 50, times=[0, 1], **x)),
        (f'{NETWORK}observable = "peak_H"{SEIHR}', lambda **x: rev.sample(seihr(), "peak_H", **x)),
        (
            f'{NETWORK}question = "probability"\nobservable = "peak_H"\nat_least = 2{SEIHR}',
            lambda **x: rev.probability(seihr(), "peak_H", at_least=2, **x),
        ),
        (
            f'{NETWORK}question = "passage_time"\nobservable = "infected"\nat_most = 1{SIS}',
            lambda **x: rev.passage_time(sis(), "infected", at_most=1, **x),
        ),
        (f'{NETWORK}question = "lifetime"{SIS}', lambda **x: rev.lifetime(sis(), **x)),
    ],
    ids=["simulate", "sample", "probability", "passage_time", "lifetime"],
)
def test_a_study_gives_the_numbers_of_the_call(text, call):
    done = run(text)
    assert done.exit_code == 0, done.output
    assert repr(seihr() if SEIHR in text else sis()) in done.stderr
    assert rev.load("study.nc").equals(call(seed=1, workers=1))


def test_a_sweep_reaches_into_the_parts_and_its_result_runs_again():
    text = f"""{SIMULATE}{SEIHR}
[sweep]
model.rules.1.rate = [0, 0.3]
"Model.Rules.2.Period.a" = [2]
model.interventions.1.scale = [0.1]
model.start.I = [1, 2]
"""
    point = {"rules_1_rate": 0.3, "rules_2_Period_a": 2, "interventions_1_scale": 0.1, "start_I": 2}
    assert repr(builder(text).model(**point)) == repr(seihr(0.3, 2, 0.1, 2))
    done = run(text)
    assert done.exit_code == 0 and "The model at rules.1.rate = 0," in done.stderr
    result = rev.load("study.nc")
    sizes = result.outbreak_size.squeeze()
    assert (sizes.sel(rules_1_rate=0) == result.start_I).all() and sizes.max() > 2
    assert command("run", "study.nc", "-o", "again.nc").exit_code == 0
    assert rev.load("again.nc").equals(result)


def test_keywords_may_have_any_case_and_compartments_keep_theirs():
    shouted = re.sub(r"\b(rules|kind|infection|source|law|gamma|scale|a)\b", _upper, SEIHR)
    assert repr(builder(SIMULATE + shouted).model()) == repr(seihr())
    both = builder(SIMULATE + SEIHR.replace("H", "i")).model()
    assert both.rules[0].by == {"I": 1, "i": 0.1}


def _upper(found):
    return found[0].upper()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("period = 7", "peroid = 7", "'peroid' in model.rules.4 (progression); did you mean 'per"),
        ("period = 7", "period = -7", "model.rules.4 (progression): period must"),
        ('kind = "infection"', "", 'model.rules.1 needs kind = "infection" or "progression"'),
        ('"infection"', '"os.system"', 'got "os.system"'),
        ("by = { I = 1, H = 0.1 }", "", "model.rules.1 (infection) needs `by`"),
        ("R = 0.7", "R = 0.6", "model.rules.3 (progression): the chances"),
        ('"gamma"', '"gama"', 'model.rules.2.period: "gama" is no distribution of scipy.stats; di'),
        ('"gamma"', '"describe"', "is no distribution"),
        ('"gamma"', '"rv_continuous"', "is no distribution"),
        ('"gamma"', '"gamma.rvs"', "is no distribution"),
        ('law = "gamma", ', "", "model.rules.2.period needs `law`"),
        ("a = 4", "shape = 4", "unknown key 'shape' in model.rules.2.period (gamma)"),
        ("a = 4, ", "", "model.rules.2.period (gamma) needs `a`"),
        ("a = 4", 'a = "2 + 2"', "`a` must be a number"),
        ("a = 4", "a = -4", "model.rules.2 (progression): the law's parameters"),
        ('"gamma", a = 4', '"norm"', "model.rules.2 (progression): a period cannot be negative"),
        ("5 = 0.5", "6 = 0.5", "model.rules.3.rate has a value for each node, and the network has"),
        (", 5 = 0.5", "", "has no rate for the node 5"),
        ("above = 2", "above = 2\nbelow = 3", "model.interventions.1 (lockdown): a lockdown's bel"),
        ("[[model.interventions]]", "[model.interventions]", "with [[model.interventions]]"),
        ("scale = 0.4", "[sweep]\nmodel.rules.0.rate = [1]", "a number from 1 to 4, got '0'"),
        ("scale = 0.4", "[sweep]\nmodel.rules.1.rte = [1]", "'rte' in model.rules.1"),
        ("scale = 0.4", "[sweep]\nmodel.rule.1.rate = [1]", "model.rule, which the study does not"),
        ("scale = 0.4", "[sweep]\nmodel.rules.4.period.a = [1]", "period is 7, no table"),
    ],
)
def test_an_error_says_where(old, new, words):
    assert old in SEIHR
    done = run(SIMULATE + SEIHR.replace(old, new))
    assert done.exit_code == 1 and words in done.stderr


def test_a_sampler_without_a_name_is_the_one_that_the_model_prefers():
    text = f'{NETWORK}observable = "infected"\nsampler = {{ replicas = 8 }}{SIS}horizon = 2'
    assert type(builder(text).question().keywords["sampler"]).__name__ == "WeightedEnsemble"


@pytest.mark.slow
def test_sweeps_give_the_same_numbers_on_processes():
    def endemic(horizon):
        return Compartments(networks.complete(6), sis().rules, {"I": 2}, horizon=horizon)

    jobs = [
        (rev.sample, seihr, {"rate": [0.1, 0.2]}, {"observable": "peak_H"}),
        (rev.simulate, seihr, {"scale": [0.1, 1]}, {"runs": 50}),
        (rev.probability, seihr(), {"at_least": [2, 5]}, {"observable": "ever_H"}),
        (rev.sample, endemic, {"horizon": [1]}, {"observable": "infected"}),
        (rev.lifetime, endemic, {"horizon": [None]}, {}),
    ]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for *job, options in jobs:
            here = rev.sweep(*job, seed=1, workers=1, **options)
            assert here.converged and here.equals(rev.sweep(*job, seed=1, executor=pool, **options))


def test_a_study_declares_reactions_and_sweeps_a_parameter(tmp_path):
    (study := tmp_path / "decay.toml").write_text("""
question = "probability"
observable = "All"
at_least = 3
seed = 1
[model]
name = "Reactions"
horizon = 1
start = { A = 3 }
parameters = { K = 1 }
observables = { All = "A + B" }
reactions = { "A ->" = "K * A", "A -> B" = 0 }
[sweep]
model.parameters.K = [0.1, 0.5]
""")
    ran = CliRunner().invoke(main, ["run", str(study)])
    assert ran.exit_code == 0 and "A ->      K * A" in ran.output
    result = rev.load(tmp_path / "decay.nc")
    exact = -3 * result.parameters_K / math.log(10)
    assert (abs(result.log10_p - exact) < 4 * result.log10_p_error).all()


def test_groups_and_uncertain_rates_in_a_study():
    Path("ward.csv").write_text("a,b,from,to,role a,role b\n1,2,0,1,N,P\n2,3,1,2,P,P\n", "utf-8")
    built = builder("""
        observable = "outbreak_size_P"
        [network]
        file = "ward.csv"
        time = "from"
        until = "to"
        attributes = { role = ["role a", "role b"] }
        [model]
        name = "Compartments"
        count_by = "role"
        start = { I = { attribute = "role", values = { N = 1 } } }
        [[model.rules]]
        kind = "infection"
        source = "S"
        target = "I"
        by = { I = { attribute = "role", values = { N = 0.5 }, default = 1 } }
        rate = { attribute = "role", values = { P = { law = "uniform", scale = 2 } }, default = 1 }
        [[model.rules]]
        kind = "progression"
        source = "I"
        target = "R"
        rate = { law = "expon" }
    """)
    table = str(built.model())
    assert "rate by role (P uniform(scale=2) for the whole run; others 1)" in table
    assert "I (by role (N 0.5; others 1))" in table and "by role (N 1) in I at random" in table
