import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from rcp._errors import InputError
from rcp._text import decode
from rcp.simulation.config.experiment import SETTINGS
from rcp.simulation.config.reader import MAX_BYTES, parse_config, python_config, read_config
from rcp.simulation.config.shipped import shipped_config

CONFIGS = Path(__file__).parents[2] / "configs"
CLEAN = """\
# Größe: 5 µm … or so
rank: 2
dims: [6, 40, 4]
snr: [20, 40]
rho: [0, 0.001, 1000]
solvers:
  - rcp-als
  - {name: parafac2, starts: 2, label: Präzise}
generator:
  peak_width: [0.05, 0.05]
sweep:
  generator.warp_strength: [0.5]
"""


def test_an_empty_config_is_the_papers_experiment():
    config = parse_config("# nothing\n")
    assert (config.settings["rank"], config.settings["dims"], config.runs) == (3, (15, 200, 10), 50)
    assert [entry.name for entry in config.solvers] == ["rcp-als", "shift-parafac", "parafac2"]
    assert {t.rho for t in config.trials() if t.snr == 40} == {1e-4, None}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_do_not_matter(tmp_path, encoding, newline):
    path = tmp_path / "config.yaml"
    path.write_text(CLEAN, encoding=encoding, newline=newline)
    assert read_config(path) == parse_config(CLEAN)


@pytest.mark.parametrize(
    ("clean", "written"),
    [
        ("0.001", "1e-3"),
        ("0.001", "1E-03"),
        ("0.001", "!!float 1e-3"),
        ("1000", "1.0e3"),
        ("1000", "1_000"),
        ("[0,", "[-0.0,"),
        ("[20, 40]", "[020, 40, 40.0]"),
        ("rank: 2", "Rank: 2.0"),
        ("snr", "SNR"),
        (" ", "\N{NO-BREAK SPACE}"),
        ("rcp-als", "RCP-ALS"),
        ("[0.5]", "0.5"),
        ("[0.5]", "[0.5000000000000001, 0.49999999999999994]"),
        ("[0.05, 0.05]", "[0.05000000000000001, 0.05]"),
        ("[0.05, 0.05]", "0.05"),
        ("generator:\n  ", "generator."),
        ("generator.warp_strength: [0.5]", "generator: {warp_strength: [0.5]}"),
        ("starts: 2", "<<: {starts: 2, label: other}"),
        ("rank: 2", "rank: 2\nruns:"),
    ],
)
def test_other_spellings_give_the_same_config(clean, written):
    assert parse_config(CLEAN.replace(clean, written)) == parse_config(CLEAN)


def test_a_lone_value_stands_for_a_list():
    lone = "snr: 40\nrho: 1\nsolvers: {name: cp}\nsweep: {dims: [3, 9, 2]}"
    listed = "snr: [40]\nrho: [1]\nsolvers: [cp]\nsweep: {dims: [[3, 9, 2]]}"
    assert parse_config(lone) == parse_config(listed)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rnak: 3", "line 2: unknown key 'rnak'. Did you mean 'rank'"),
        ("generator: {warp_strenght: 1}", "line 2: .*Did you mean 'warp_strength'"),
        ("warp_strength: 1", "line 2: .*Did you mean 'generator.warp_strength'"),
        ("sweep: {rnk: [1, 2]}", "line 2: .*Did you mean 'rank'"),
        ("sweep: {snr: [1, 2]}", "line 2: snr does not go under sweep"),
        ("max_iter: 5", "line 2: max_iter is a solver's option"),
        ("solvers:\n- cp\n- parafak2", "line 4: .*Did you mean 'parafac2'"),
        ("solvers:\n- name: cp\n  strats: 2", "line 4: .*Did you mean 'starts'"),
        ("solvers: {name: cp, rho: 1}", "line 2: solver 'cp' has no option 'rho'"),
        ("solvers: {name: cp, starts: 0}", "line 2: starts must be"),
        ("solvers: {name: oracle, tol: 1}", "line 2: the oracle takes no options"),
        ("solvers: {name: rcp-als, noise: [1, 2]}", "one value for each of 10 samples"),
        ("solvers: {cp: {starts: 1}}", "line 2: .*needs a 'name'"),
        ("solvers: [cp, {name: cp, tol: 1}]", "line 2: .*its own label"),
        ("solvers: []", "line 2: solvers is an empty list"),
        ("generator:\n\twarp: shift", "line 3: .*no tabs"),
        ("runs:\t3", "line 2: .*no tabs"),
        ("runs: 3\nSeed: 2", "line 3: duplicate key 'seed', first given at c.yaml, line 1"),
        ("generator.warp: shift\ngenerator: {warp: affine}", "line 3: duplicate key"),
        ("runs: many", "line 2: runs must be a whole number"),
        ("runs: yes", "line 2: runs must be a whole number"),
        ("rank: 2.5", "line 2: rank must be a whole number"),
        ("snr:\n- 20\n- .nan", "line 4: snr must be a number"),
        ("snr: 1e999", "line 2: snr must be a number"),
        ("generator: {kind: gcms}", "line 2: .*Did you mean 'gcms-run'"),
        ("generator: {ratio: 10}", "line 2: generator.ratio is for generator.kind gcms-window"),
        ("snr: 40\ngenerator.kind: gcms-window", "line 2: snr is for generator.kind paper"),
        ("sweep.generator.kind: [paper]", "line 2: generator.kind cannot be swept"),
        ("generator: {kind: gcms-run, library: no.msp}", "line 2: cannot read the library no.msp"),
        ("generator: {kind: gcms-run, seconds: 1e5}", "past the limit"),
        ("solvers: os:getcwd", "line 2: unknown solver"),
        ("rho: -1", "line 2: rho must be a number of at least 0"),
        ("dims: [15, 200]", "line 2: dims must be"),
        ("generator: 3", "line 2: generator must be made of 'key: value' pairs"),
        ("generator: {peak_width: [0.2, 0.1]}", "line 2: generator.peak_width must be"),
        ("snr: [20, 40\nruns: 2", "line 3: not valid YAML.*starts on line 2"),
        ("runs: !!python/name:os.getcwd", "line 2: the tag .* is not allowed"),
        ('runs: "\\UFFFFFFFF"', "line 2: not valid YAML"),
        ("runs: \x00", "line 2: .* is not text"),
    ],
)
def test_a_mistake_is_named_with_its_place(text, message):
    with pytest.raises(InputError, match=f"^c.yaml.*{message}"):
        parse_config(f"seed: 1\n{text}", "c.yaml")


@pytest.mark.parametrize(
    ("text", "blamed"),
    [
        ('runs: "5"', True),
        ("snr: [20, '4e1']", True),
        ("dims: [5, '30', 4]", True),
        ("generator: {shuffle: 'true'}", True),
        ("solvers: {name: cp, tol: '1e-6'}", True),
        ("solvers: {name: cp, extra_components: '1'}", True),
        ("runs: 'many'", False),
        ("generator: {warp: '5'}", False),
        ("solvers: {name: cp, rho: '5'}", False),
    ],
)
def test_quotes_are_blamed_where_they_are_the_cause(text, blamed):
    with pytest.raises(InputError, match=r"^c\.yaml, line 1: ") as error:
        parse_config(text, "c.yaml")
    assert ("In quotes it is text" in str(error.value)) == blamed


def test_a_grid_from_numpy_is_the_one_that_was_meant():
    config = python_config({"snr": np.arange(-0.3, 0.15, 0.1), "rho": [0, 1e-20, np.float32(0.3)]})
    assert (config.snr, config.rho) == ([-0.3, -0.2, -0.1, 0, 0.1], [0, 1e-20, 0.3])


_DOUBLINGS = "".join(f"- &a{n + 1} [*a{n}, *a{n}]\n" for n in range(15))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#" * (MAX_BYTES + 1), "256 KiB"),
        ("snr:\n- &a0 [1, 1]\n" + _DOUBLINGS, "aliases expanded"),
        ("snr: &a [*a]", "levels deep"),
        ("snr: " + "[" * 50_000, "levels deep"),
        ("seed: " + "9" * 5000, "200 characters"),
        ("dims: [100000, 100000, 100000]", "200,000,000 entries"),
        ("dims: [1, 10000, 10000]\nrank: 50", "200,000,000 entries"),
        ("runs: 1000000", "1,000,000 fits"),
        (f"sweep: {{seed: {[*range(999)]}, rank: {[*range(1, 99)]}}}", "1,000,000 fits"),
    ],
    ids=lambda value: value[:16],
)
def test_limits_are_refused_before_memory_is_spent(tmp_path, text, message):
    path = tmp_path / "config.yaml"
    path.write_text(text, encoding="utf-8")
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read_config(path)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_overrides_replace_keys_and_their_sweeps():
    config = parse_config(CLEAN, overrides=["snr=[1e1]", "generator.warp_strength=2", "rho=null"])
    assert (config.snr, config.rho, config.sweep) == ([10], None, {})
    assert config.settings["generator.warp_strength"] == 2
    assert config.settings["generator.peak_width"] == (0.05, 0.05)


@pytest.mark.parametrize("override", ["snr=20,40", "dims=5, 50, 4", "solvers=cp,{name: rcp}"])
def test_a_list_in_an_override_needs_no_brackets(override):
    bracketed = override.replace("=", "=[") + "]"
    assert parse_config("", overrides=[override]) == parse_config("", overrides=[bracketed])


@pytest.mark.parametrize("override", ["runs", "runs=x", "rnus=1", "snr=[1"])
def test_a_bad_override_is_named(override):
    with pytest.raises(InputError) as error:
        parse_config("", overrides=[override])
    assert str(error.value).startswith(f"--set {override}: ")


@pytest.mark.parametrize("label", ["1e3", "no", "'null'", "'a: b'", "=1+1"])
def test_the_filled_in_config_reads_back_the_same(label):
    config = parse_config(CLEAN.replace("Präzise", label))
    assert config.solvers[1].label == label.strip("'")
    assert parse_config(config.to_yaml()) == config


@pytest.mark.parametrize("name", [path.stem for path in sorted(CONFIGS.iterdir())])
def test_shipped_configs_are_valid_and_counted_rightly(name):
    config = read_config(CONFIGS / f"{name}.yaml")
    assert config.count() == len(list(config.trials())) > 0
    assert parse_config(shipped_config(name)) == parse_config(config.to_yaml()) == config


def _gives_a_config_or_a_clear_error(text):
    try:
        config = parse_config(text, "c.yaml")
    except InputError as error:
        assert str(error).startswith("c.yaml")
    else:
        assert parse_config(config.to_yaml()) == config


@given(st.binary(max_size=60) | st.text("snr:-[]{},&*!<?|>%'\"\\ \t\n01e.#").map(str.encode))
def test_any_bytes_give_a_config_or_a_clear_error(raw):
    _gives_a_config_or_a_clear_error(decode(raw))


@given(st.integers(0, len(CLEAN)), st.integers(0, 6), st.text(max_size=4))
def test_any_edit_gives_a_config_or_a_clear_error(start, length, insert):
    _gives_a_config_or_a_clear_error(CLEAN[:start] + insert + CLEAN[start + length :])


_keys = st.sampled_from([*SETTINGS, "snr", "rho", "runs", "solvers", "generator", "sweep"])
_inner = _keys | st.sampled_from(["name", "label", "starts", "nonnegative", "noise", "<<"])
_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(["cp", "rcp-als"]),
    lambda values: st.lists(values, max_size=3) | st.dictionaries(_inner, values, max_size=3),
    max_leaves=6,
)


@given(st.dictionaries(_keys, _values, max_size=2))
def test_any_value_gives_a_config_or_a_clear_error(document):
    _gives_a_config_or_a_clear_error(yaml.safe_dump(document))
