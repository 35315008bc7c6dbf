import numpy as np
import pytest
from scipy.spatial.distance import cdist

from tepga.model.deadline import deadline
from tepga.model.errors import InputError
from tepga.model.system.scenario_table import ScenarioTable
from tepga.scenarios import reduction
from tepga.scenarios.forward import forward_selection
from tepga.scenarios.reduction import METHODS, reduce


def table_of(values, weight=None):
    values = np.array(values, float).reshape(len(values), -1)
    weight = np.ones(len(values)) if weight is None else np.array(weight, float)
    columns = tuple(f"W{axis}" for axis in range(values.shape[1]))
    return ScenarioTable(columns, values, weight / weight.sum(), tuple(f"h{row}" for row in range(len(values))))


def random_table(seed, count, width):
    stream = np.random.default_rng(seed)
    return table_of(stream.random((count, width)), stream.random(count))


def brute_force(table, keep):
    distances, nearest, rows = cdist(table.values, table.values), np.full(len(table), np.inf), []
    for _ in range(keep):
        rows.append(int((np.minimum(distances, nearest) @ table.weight).argmin()))
        nearest = np.minimum(nearest, distances[rows[-1]])
    return rows, nearest @ table.weight


@pytest.mark.parametrize(("count", "width"), [(40, 1), (200, 3), (1100, 2), (90, 30)])
def test_forward_selection_picks_what_a_full_distance_matrix_picks(count, width):
    table = random_table(count, count, width)
    rows, distance = brute_force(table, 12)
    found = reduce(table, 12, "fsa")
    assert found.rows.tolist() == rows
    assert found.distance == pytest.approx(distance)
    assert forward_selection(table.values.T.copy(), table.weight, 12, lazy=False).tolist() == rows


def test_each_kept_scenario_takes_the_weight_of_those_closest_to_it():
    found = reduce(table_of([0, 1, 2, 10, 11], [1, 5, 1, 1, 2]), 2, "fsa")
    assert found.table.names == ("h1", "h4")
    assert found.table.weight == pytest.approx([0.7, 0.3])
    assert found.distance == pytest.approx(0.3)


def test_kmeans_keeps_weighted_means():
    found = reduce(table_of([0, 1, 10, 12], [3, 1, 1, 3]), 2, "kmeans")
    assert sorted(found.table.values[:, 0]) == pytest.approx([0.25, 11.5])
    assert sorted(found.rows) == [0, 3]
    assert found.distance == pytest.approx((0.75 + 0.75 + 1.5 + 1.5) / 8)


def test_the_improved_form_is_close_to_forward_selection_and_repeats():
    table = random_table(1, 1000, 3)
    found = reduce(table, 40, "ifsa", seed=3)
    assert found.distance <= 1.02 * brute_force(table, 40)[1]
    assert found.distance == pytest.approx(cdist(table.values, table.values[found.rows]).min(axis=1) @ table.weight)
    assert found.rows.tolist() == reduce(table, 40, "ifsa", seed=3).rows.tolist()


@pytest.mark.parametrize("method", METHODS)
def test_a_pinned_row_keeps_only_its_own_weight(method):
    found = reduce(table_of([0, 1, 2, 2.1]), 2, method, pinned=np.array([3]))
    assert found.table.values[:, 0] == pytest.approx([1, 2.1])
    assert found.table.weight == pytest.approx([0.75, 0.25])
    assert found.distance == pytest.approx(0.5)


@pytest.mark.parametrize("method", METHODS)
def test_repeated_and_weightless_rows_are_not_kept(method):
    found = reduce(table_of([1, 1, 1, 5, 5, 9], [1, 1, 1, 1, 1, 0]), 4, method)
    assert dict(zip(found.table.values[:, 0], found.table.weight, strict=True)) == pytest.approx({1: 0.6, 5: 0.4})
    assert found.distance == 0


def test_scale_changes_the_distances_but_not_the_values():
    table, scale = random_table(2, 60, 2), np.array([100.0, 1.0])
    rows, distance = brute_force(table_of(table.values * scale, table.weight), 5)
    found = reduce(table, 5, "fsa", scale=scale)
    assert found.table.values.tolist() == table.values[rows].tolist()
    assert found.distance == pytest.approx(distance)


def test_pinned_rows_must_leave_room():
    with pytest.raises(InputError, match="no room"):
        reduce(table_of([0, 1, 2]), 1, "fsa", pinned=np.array([0]))


@pytest.mark.parametrize("method", ["fsa", "ifsa"])
def test_a_reduction_with_no_time_left_still_weighs_every_scenario(method):
    table = random_table(1, 300, 3)
    with deadline(lambda: 0.0):
        found = reduce(table, 12, method)
    distances = cdist(table.values, found.table.values)
    assert len(set(found.rows)) == 12
    assert found.table.weight == pytest.approx(np.bincount(distances.argmin(axis=1), table.weight))
    assert found.distance == pytest.approx(table.weight @ distances.min(axis=1))


def test_a_choice_from_a_sample_is_nearly_as_close_as_one_from_every_row(monkeypatch):
    monkeypatch.setattr(reduction, "MOST_TERMS", 2 * 400**2)
    table = random_table(2, 1500, 2)
    rows, distance = brute_force(table, 10)
    assert reduce(table, 10, from_a_sample=False).rows.tolist() == rows
    assert reduce(table, 10).distance == pytest.approx(distance, rel=0.1)
