"""Seeded damage to a sound sample of each format. Reading it ends in a value or an InputError, and in nothing else."""

import io
import json
import random
import re
import zipfile
from pathlib import Path

import pytest

import tepga
from tepga.io.plans import read_genes
from tepga.io.scenarios.series import read_series
from tepga.io.store.results import load_result
from tepga.io.store.study import parse_setting
from tepga.model.errors import InputError
from tests.io.folders import write_case

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

DEEP = "[" * 3000 + "]" * 3000
NUMBERS = ["0", "-1", "1", "2", "3", "0.5", "99", "1e308", "-1e308", "1e-320", "1e999", "9" * 19, "9" * 400, "9" * 5000]
WORDS = ["", " ", "nan", "inf", "-inf", "true", "off", "x", "\0", "\n", "é", "²", "٣", "~nobody-here", "1,5", "5%"]
TOKENS = [*NUMBERS, *NUMBERS, *WORDS, *"\"'[]{}(),;:=#@%/\\.-\t\r", "[]", "{}", '"\\u0000"', '"~nobody-here"', DEEP]
VALUES = [None, True, 0, -1, 2, 99, 0.5, 1e308, 1e-320, 10**19, 10**400, float("nan"), float("inf")]
VALUES += ["", "x", "\0", "\ud800", [], [[]], [1, "x"], {}, {"0": 1}, {"99": 1}]

TABLES = {
    "buses": "bus,load_mw,load_mvar,kv,v_min\n1,0,0,230,0.9\n2,80.5,10,230,0.9\n7,120,5,115,0.9\n",
    "generators": "name,bus,p_min_mw,p_max_mw,cost_curve,build_cost\nG,1,10,500,0:0 500:900,\nNew,7,0,50,0:0 50:9,30\n",
    "corridors": "from_bus,to_bus,existing,max_new,x_pu,rating_mw,cost\n1,2,1,2,0.4,100,40\n1,7,0,3,0.25,70,38.5\n",
    "renewables": "name,bus,capacity_mw,min_mw,max_mw\nWind,2,30,0,25\n",
    "dc_lines": "from_bus,to_bus,p_min_mw,p_max_mw,loss_mw,loss_share\n1,2,-10,10,0.5,0.02\n",
    "shunts": "name,bus,Size (Mvar),existing,max_new,cost\nCap,2,20,1,3,1.5\n,7,-10,,2,4\n",
}
SCENARIOS = "weight,load,load:2,Wind\n0.5,1,0.9,0.2\n0.25,0.8,1,0.7\n0.25,1.1,1.2,0\n"
SERIES = "hour;speed;weight\n1;7,5;2\n2;0;1\n3;12,25;1\n"
STUDY = """format = 1
base_mva = 100
grid.reinforce = 1
grid.capacitors = 2
grid.bank_mvar = 10
grid.cost_per_mvar = 0.1
uncertainty.load_deviation = 0.05
economics.hours = 8760
scenarios.file = "year.csv"
band.epsilon = 0.05
band.level = 0.9
security.exclude = ["1-2"]
stages.years = [2030, 2035]
stages.load_scale = [1, 1.2]
"""
PLAN = "1-2:1@2030, #2:2@2035; Cap:1 New:1@2035"
SCRIPT = """function mpc = three
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [
 1 3 0 0 0 0 1 1 0 20 1 1.1 0.9;
 5 1 80 30 2 4 1 1 0 20 1 1.1 0.9;
];
mpc.gen = [1 0 0 Inf -Inf 1.02 100 1 200 15; 5 0 0 10 -10 1 100 1 50 0];
mpc.gencost = [2 0 0 3 0.1 20 5 0; 1 0 0 2 0 0 50 900];
mpc.branch = [1 5 0.01 0.2 0.03 50 0 0 1.05 2 1 -30 30];
mpc.ne_branch = [1 5 0.01 0.2 0.03 50 0 0 1.05 2 1 -30 30 7];
mpc.dcline = [1 5 1 0 0 0 0 1 1 5 40 0 0 0 0 1 0.02];
mpc.bus_name = {'North'; 'South'};
define_constants;
Vbase = mpc.bus(1, 10) * 1e3;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / 1e8);
"""
MATPOWER_TABLES = {
    "bus.csv": "bus_i,type,Pd,Qd,Gs,Bs,area,Vm,Va,baseKV,zone,Vmax,Vmin\n"
    "1,3,0,0,0,0,1,1,0,20,1,1.1,0.9\n5,1,80,30,2,4,1,1,0,20,1,1.1,0.9\n",
    "gen.csv": "bus,Pg,Qg,Qmax,Qmin,Vg,mBase,status,Pmax,Pmin\n1,0,0,50,-50,1.02,100,1,200,15\n",
    "branch.csv": "fbus,tbus,r,x,b,rateA,rateB,rateC,ratio,angle,status,angmin,angmax\n"
    "1,5,0.01,0.2,0.03,50,0,0,1.05,2,1,-30,30\n",
    "gencost.csv": "model,startup,shutdown,n,c2,c1,c0\n2,0,0,3,0.1,20,5\n",
}
RAW_SECTIONS = [
    "0, 100.0, 33\ntitle\n\n1,'A',230,3\n2,'B',115,1\n7,'C',13.8,1",
    "2,'1',1,1,1,50,10,5,1,2,-3",
    "2,'1',1,0.5,20",
    "1,'G',60,0,40,-30,1.02,0,100,0,1,0,0,1,1,100,200,10",
    "1,-2,'1',0.01,0.1,0.02,150,0,0,0,0.03,0,0,1,1,42",
    "1,2,0,'1',2,2,2,60000,0.002\n0.003,0.004,50\n241.5,0,30,80,0,0,0,0,1.1,0.9,1.1,0.9,33,1\n112.7\n"
    "1,2,7,'1',3,3,1,0,0\n1500,0.1,50,1500,0.2,50,1500,0.15,50\n1,230,0,80\n1,115,0,80\n1,13.8,0,80",
    *[""] * 3,
    "1,0.9,1.1,1.1,0.9",
    *[""] * 6,
    "7,1,0,1,1.05,0.95,0,100,' ',-6,1,-6",
]
RAW = "".join(f"{section}\n0 / end\n".lstrip() for section in RAW_SECTIONS) + "Q\n"


def damaged_text(text, rng):
    parts = re.findall(r"[\w.]+|.", text, re.DOTALL)
    for _ in range(rng.choice([1, 1, 2, 4])):
        at, way = rng.randrange(len(parts)), rng.random()
        if way < 0.7:
            parts[rng.choice([n for n, part in enumerate(parts) if part[:1].isalnum()] or [0])] = rng.choice(TOKENS)
        elif way < 0.8:
            parts.insert(at, rng.choice(TOKENS))
        elif way < 0.9:
            parts[at : at + rng.randint(1, 12)] = [""]
        elif way < 0.96:
            parts[at:at] = parts[rng.randrange(len(parts)) :][:30]
        else:
            del parts[at + 1 :]
    return "".join(parts)


def damaged_bytes(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        data[rng.randrange(len(data))] = rng.choice([0, 1, 127, 255, rng.randrange(256)])
    return bytes(data[: rng.randrange(len(data))] if rng.random() < 0.1 else data)


def damaged_tree(node, rng):
    if isinstance(node, str) and node.startswith('{"'):  # pandapower keeps its tables as JSON within JSON
        return json.dumps(damaged_tree(json.loads(node), rng))
    if not (node and isinstance(node, dict | list)) or rng.random() < 0.03:
        return rng.choice(VALUES)
    keys = list(node) if isinstance(node, dict) else range(len(node))
    key = rng.choices(keys, [len(str(node[key])) + 20 for key in keys])[0]
    if rng.random() < 0.03:
        del node[key]
    else:
        node[key] = damaged_tree(node[key], rng)
    return node


def damaged_workbook(data, rng):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as sound, zipfile.ZipFile(buffer, "w") as copy:
        chosen = rng.choice([name for name in sound.namelist() if "theme" not in name])
        for name in sound.namelist():
            text = sound.read(name).decode()
            if name == chosen:
                start, end = rng.choice(list(re.finditer(r'(?<==")[^"]+|(?<=>)[^<]+', text))).span()
                text = text[:start] + rng.choice(TOKENS) + text[end:]
            copy.writestr(name, text)
    return buffer.getvalue()


def damaged(data, suffix, rng):
    if suffix == ".mat" or rng.random() < 0.1:
        return damaged_bytes(data, rng)
    if suffix == ".xlsx":
        return damaged_workbook(data, rng)
    if suffix == ".json" and rng.random() < 0.7:
        return json.dumps(damaged_tree(json.loads(data), rng)).encode()
    return damaged_text(data.decode(), rng).encode()


def small_net():
    import pandapower as pp

    net = pp.create_empty_network()
    high, far, middle, low, joined = (pp.create_bus(net, kv) for kv in (110, 110, 20, 10, 110))
    pp.create_ext_grid(net, high)
    pp.create_poly_cost(net, pp.create_gen(net, far, 10, max_p_mw=50, min_p_mw=0), "gen", 20)
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 50, 10], [50, 90, 20]])
    pp.create_sgen(net, middle, 5)
    pp.create_load(net, low, 8, 2)
    pp.create_shunt(net, middle, 2)
    pp.create_xward(net, far, 1, 1, 1, 1, 1, 1, 1)
    pp.create_line(net, high, far, 10, "149-AL1/24-ST1A 110.0")
    pp.create_impedance(net, high, far, 0.01, 0.1, 100)
    pp.create_transformer(net, far, middle, "25 MVA 110/20 kV")
    pp.create_transformer3w(net, high, middle, low, "63/25/38 MVA 110/20/10 kV")
    pp.create_switch(net, high, joined, "b")
    pp.create_dcline(net, high, far, 5, 1, 0.1, 1, 1)
    data = json.loads(pp.to_json(net))
    used = [name for name, table in net.items() if hasattr(table, "columns") and len(table)]
    tables = {name: {"_class": "DataFrame", "_object": data["_object"][name]["_object"]} for name in used}
    data["_object"] = tables | {"sn_mva": 1, "f_hz": 50}
    return json.dumps(data)


def make_samples(root):
    """For each format, the file to damage (or the text itself) and how to read it."""
    for name in ("tables", "study", "matpower"):
        (root / name).mkdir()
    tables, study = (
        write_case(root / "tables", **TABLES),
        write_case(root / "study", **TABLES, study=STUDY, year=SCENARIOS),
    )
    texts = {"case.m": SCRIPT, "case.raw": RAW, "net.json": small_net(), "wind.csv": SERIES}
    for name, text in (texts | {f"matpower/{name}": text for name, text in MATPOWER_TABLES.items()}).items():
        (root / name).write_text(text)
    plain, staged = tepga.load(tables), tepga.load(study)
    tepga.convert(tepga.load(root / "case.m"), root / "case.mat")
    tepga.convert(tepga.load(tables, settings={"stages.years": [2030, 2035]}), root / "case.xlsx")
    tepga.save(tepga.evaluate(plain, "1-7:2,Cap:1"), root / "saved")

    def resumed(method):
        tepga.plan(plain, method, checkpoint=root / method)
        return root / method / "checkpoint.json", lambda path: tepga.plan(
            plain, method, checkpoint=path.parent, resume=True
        )

    def with_setting(text):
        return tepga.load(tables, settings=dict(map(parse_setting, text.split("&"))))

    def with_folder(path):
        return tepga.load(path.parent)

    return {
        **{name: (tables / f"{name}.csv", with_folder) for name in TABLES},
        **{name: (root / "matpower" / name, with_folder) for name in MATPOWER_TABLES},
        **{name: (root / name, tepga.load) for name in ("case.m", "case.mat", "case.raw", "net.json", "case.xlsx")},
        "study": (study / "study.toml", with_folder),
        "scenarios": (study / "year.csv", with_folder),
        "settings": ("stages.years=[2030,2035]&grid.reinforce=2&band.lambda=1&ga={population=9}", with_setting),
        "file setting": (f"scenarios.file={study / 'year.csv'}&uncertainty.quantile=0.1", with_setting),
        "series": (root / "wind.csv", lambda path: read_series(path, "speed")),
        "plan": (PLAN, lambda text: read_genes(staged, text)),
        "result": (root / "saved" / "result.json", lambda path: (load_result(path).records(), read_genes(plain, path))),
        "ga checkpoint": resumed("ga"),
        "milp checkpoint": resumed("milp"),
    }


def read_damaged(sample, read, seed):
    rng = random.Random(seed)
    if not isinstance(sample, Path):
        return read(damaged_text(sample, rng))
    sound = sample.read_bytes()
    try:
        sample.write_bytes(damaged(sound, sample.suffix, rng))
        return read(sample)
    finally:
        sample.write_bytes(sound)


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    return make_samples(tmp_path_factory.mktemp("fuzz"))


FORMATS = [*TABLES, *MATPOWER_TABLES, "case.m", "case.mat", "case.raw", "net.json", "case.xlsx", "study", "scenarios"]
FORMATS += ["settings", "file setting", "series", "plan", "result", "ga checkpoint", "milp checkpoint"]


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.slow
def test_damaged_input_is_read_or_refused(samples, name):
    sample, read = samples[name]
    read(sample)
    for seed in range(30):
        try:
            read_damaged(sample, read, seed)
        except InputError as error:
            assert error.cause
        except Exception as error:
            error.add_note(f"with seed {seed}")
            raise


@pytest.mark.parametrize(
    "setting",
    [
        f"base_mva={DEEP}",
        "base_mva=" + "9" * 5000,
        "base_mva=0x" + "f" * 5000,
        "ga={" + "a." * 50_000 + "a=1}",
        "stages={years=[1,2],load_scale=[1,1e-320]}",
        "stages.years=[1," + "9" * 400 + "]",
        "scenarios.file=~nobody-here/year.csv",
        'scenarios.file="\\u0000"',
    ],
    ids=lambda setting: setting[:20],
)
def test_extreme_settings_are_refused(setting):
    with pytest.raises(InputError):
        tepga.load("garver6", settings=dict([parse_setting(setting)]))


@pytest.mark.parametrize("plan", ["~nobody-here:1", "#" + "9" * 5000 + ":1", "-" * 100_000 + ":1", "\0.json"], ids=len)
def test_extreme_plans_are_refused(plan):
    with pytest.raises(InputError):
        read_genes(tepga.load("garver6"), plan)


def test_a_checkpoint_with_one_digit_changed_is_refused(samples):
    path, resume = samples["milp checkpoint"]
    sound = path.read_text()
    path.write_text(sound.replace('"number":1', '"number":7'))
    with pytest.raises(InputError, match="changed or damaged"):
        resume(path)
    path.write_text(sound)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("hour,speed\n1,7\n2,5\nTotal,12\n", "row 4: this looks like a row of totals"),
        ("speed\n7\n#DIV/0!\n5\n", "row 3, column speed"),
        ("speed\nn/a\n5\n", "row 2, column speed"),
    ],
)
def test_a_series_neither_takes_nor_skips_a_stray_row(tmp_path, text, cause):
    (tmp_path / "wind.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_series(tmp_path / "wind.csv", "speed")
