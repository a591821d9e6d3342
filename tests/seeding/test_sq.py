import numpy as np
import pytest

import distributions
import qikpp_native as qk


def assert_follows_squares(drawn, values):
    def distribution(power):
        mass = np.abs(values) ** power
        return {i: m / mass.sum() for i, m in enumerate(mass) if m}

    assert distributions.p_value(drawn, distribution(2)) > distributions.LEVEL
    assert distributions.p_value(drawn, distribution(1)) < distributions.LEVEL


def test_vector_follows_updates():
    values = np.array([1.0, -2, 0, 3, 0.5, 1, 1, 2, -1, 4])
    vector = qk.SQVector(values)
    vector[2], vector[-1] = 1e100, 0
    vector.update(2, -2.5)
    values[2], values[-1] = -2.5, 0
    assert list(vector) == values.tolist()
    assert vector.norm() == pytest.approx(np.linalg.norm(values))
    assert_follows_squares(vector.sample(5000, random_state=0), values)


def test_matrix_follows_updates():
    values = np.random.default_rng(0).normal(size=(5, 4)) * [[1], [2], [0], [3], [1]]
    matrix = qk.SQMatrix(values)
    matrix[2, 1] = values[2, 1] = 3
    norms = np.linalg.norm(values, axis=1)
    assert matrix.shape == (5, 4)
    assert matrix[-1, 2] == values[-1, 2]
    assert matrix.norm() == pytest.approx(np.linalg.norm(values))
    assert [matrix.row_norm(i) for i in range(5)] == pytest.approx(norms)
    assert_follows_squares(matrix.sample(5000, random_state=0), norms)
    assert_follows_squares(matrix.sample_in_row(3, 5000, random_state=0), values[3])


@pytest.mark.parametrize("values", [[-3.0], [1, -2], [0, 0, -1, 2, -5]])
def test_rotation_angles_prepare_the_vector(values):
    state = np.ones(1)
    for angles in qk.SQVector(values).rotation_angles():
        state = np.column_stack([state * np.cos(angles / 2), state * np.sin(angles / 2)]).ravel()
    np.testing.assert_allclose(state[: len(values)] * np.linalg.norm(values), values, atol=1e-12)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: qk.SQVector([]), ValueError, "empty"),
        (lambda: qk.SQVector([[1]]), ValueError, "1-D"),
        (lambda: qk.SQVector([1, np.nan]), ValueError, "entry 1 is nan"),
        (lambda: qk.SQVector([1e200]), ValueError, "rescale"),
        (lambda: qk.SQVector([0, 0]).sample(), ValueError, "zero vector"),
        (lambda: qk.SQVector([1])[1], IndexError, "index 1"),
        (lambda: qk.SQVector([1]).update(0, "a"), TypeError, "real numbers"),
        (lambda: qk.SQMatrix([[1, 2], [np.inf, 0]]), ValueError, "row 1: entry 0 is inf"),
        (lambda: qk.SQMatrix([[0]]).sample(), ValueError, "zero matrix"),
        (lambda: qk.SQMatrix([[1]])[0], TypeError, "row, column"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
