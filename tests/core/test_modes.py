import numpy as np
import pytest
import xarray as xr
import xeofs
from hypothesis import example, given
from hypothesis import strategies as st
from support import fields

from s4cast.core.hindcast import Scheme, hindcast_weights
from s4cast.core.mca import Mca, singular_values
from s4cast.core.seasonal.cca import Cca
from s4cast.core.seasonal.time_space import leading

pytestmark = pytest.mark.filterwarnings("ignore:::xeofs", "ignore:::xarray")


def dense_hindcast(y, z, modes, scheme):
    """The paper's equations 3 to 13 as written, one fold at a time."""
    hindcast = np.zeros_like(z)
    for year in range(len(y)):
        first = year // scheme.block * scheme.block
        train = [
            other
            for other in range(len(y))
            if not first - scheme.buffer <= other < first + scheme.block + scheme.buffer
        ]
        yt, zt = y[train] - y[train].mean(0), z[train] - z[train].mean(0)
        r = np.linalg.svd(yt.T @ zt)[0][:, [mode - 1 for mode in modes]]
        u = yt @ r
        hindcast[year] = z[train].mean(0) + (y[year] - y[train].mean(0)) @ r @ np.linalg.solve(u.T @ u, u.T @ zt)
    return hindcast


def fast_hindcast(y, z, modes, scheme):
    return hindcast_weights(Mca(modes), y @ y.T, z @ z.T, np.arange(len(y)), scheme) @ z


@given(
    st.integers(20, 70),
    st.integers(3, 90),
    st.integers(3, 90),
    st.sampled_from([(1,), (2,), (1, 2, 3)]),
    st.integers(1, 4),
    st.integers(0, 2),
    st.floats(0, 0.9),
)
# Fields of low rank, on which the eigensolver runs out of directions before it first tests for convergence.
@example(34, 3, 3, (1,), 1, 0, 0.0)
@example(68, 3, 3, (1,), 1, 0, 0.0)
def test_fast_hindcast_equals_the_dense_svd(years, predictors, predictands, modes, block, buffer, link):
    y, z = fields(years, years, link, points=(predictors, predictands))
    scheme = Scheme(block, buffer)
    np.testing.assert_allclose(fast_hindcast(y, z, modes, scheme), dense_hindcast(y, z, modes, scheme), atol=1e-8)


def test_hindcast_is_exact_when_singular_values_are_close():
    basis = np.linalg.qr(np.random.default_rng(0).standard_normal((60, 40)))[0]
    y, z = basis * (1 + 1e-4 * np.arange(40)), basis[:, ::-1]
    np.testing.assert_allclose(fast_hindcast(y, z, (1,), Scheme()), dense_hindcast(y, z, (1,), Scheme()), atol=1e-8)


@pytest.mark.parametrize("second", [1, 1 - 1e-9, 1 - 1e-4])
def test_a_repeated_or_close_eigenvalue_is_found_twice(second):
    basis = np.linalg.qr(np.random.default_rng(0).standard_normal((100, 100)))[0]
    matrix = (basis * np.r_[1, second, 0.3 ** np.arange(1, 99)]) @ basis.T
    values, _ = leading(lambda vectors, rows: vectors @ matrix, 3, 100, 2, 1e-10)
    np.testing.assert_allclose(values, [[1, second]] * 3, atol=1e-12)


@given(st.integers(0, 10_000), st.integers(0, 12), st.integers(1, 4), st.booleans())
def test_a_matrix_of_low_rank_gives_its_own_eigenvectors_and_then_zeros(seed, rank, count, on_axes):
    random = np.random.default_rng(seed)
    bases = np.linalg.qr(random.standard_normal((5, 50, rank)))[0]
    if on_axes:
        # Rounding noise then stays inside the matrix's own directions too.
        bases = np.pad(np.linalg.qr(random.standard_normal((5, rank, rank)))[0], ((0, 0), (0, 50 - rank), (0, 0)))
    spectrum = 0.6 ** np.arange(rank)
    matrices = (bases * spectrum) @ bases.mT
    values, vectors = leading(lambda vectors, rows: vectors @ matrices[rows], 5, 50, count, 1e-10)
    np.testing.assert_allclose(values, [np.pad(spectrum, (0, count))[:count]] * 5, atol=1e-13)
    np.testing.assert_allclose(abs(vectors @ bases), [np.eye(count, rank)] * 5, atol=1e-9)


def labelled(values, name):
    return xr.DataArray(values, {"year": range(len(values)), name: range(values.shape[1])})


def assert_same_series(ours, theirs):
    for one, other in zip(ours, theirs.transpose("mode", "year").values, strict=True):
        assert abs(np.corrcoef(one, other)[0, 1]) == pytest.approx(1, abs=1e-9)


def test_mca_agrees_with_xeofs():
    y, z = fields(3, 50, 0.7, points=(30, 20))
    peer = xeofs.cross.MCA(n_modes=3, use_pca=False, solver="full").fit(labelled(y, "a"), labelled(z, "b"), "year")
    ours = Mca((1, 2, 3)).fit(y @ y.T, z @ z.T, np.ones((1, 50), bool))
    assert_same_series(ours.predictor[0], peer.scores()[0])
    assert_same_series(ours.predictand[0], peer.scores()[1])
    every = singular_values(y @ y.T, z @ z.T, np.ones(50, bool))
    np.testing.assert_allclose(every[:3] ** 2 / (every**2).sum(), peer.squared_covariance_fraction(), rtol=1e-6)


def test_cca_agrees_with_xeofs():
    # Few points, so that the randomised solver behind its EOFs is exact.
    y, z = fields(4, 80, 0.7, points=(12, 10))
    peer = xeofs.cross.CCA(n_modes=3, n_pca_modes=[5, 4], solver="full", random_state=0).fit(
        labelled(y, "a"), labelled(z, "b"), "year"
    )
    ours = Cca((1, 2, 3), 5, 4).fit(y @ y.T, z @ z.T, np.ones((1, 80), bool))
    for series, theirs in zip((ours.predictor[0], ours.predictand[0]), peer.scores(), strict=True):
        assert_same_series(series, theirs)
    assert ours.strength[0] == pytest.approx(xr.corr(*peer.scores(), "year").values, abs=1e-8)
