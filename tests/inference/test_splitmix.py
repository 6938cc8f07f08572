import jax
import numpy as np
from scipy import stats

from jaxcal.inference.importance.splitmix import SPLITMIX


def test_the_published_sequence():
    bits = jax.random.bits(jax.random.key(1234567, impl=SPLITMIX), (5,), "uint64")
    assert bits.tolist() == [
        6457827717110365317,
        3203168211198807973,
        9817491932198370423,
        4593380528125082431,
        16408922859458223821,
    ]


def test_a_key_survives_being_stored():
    key = jax.random.split(jax.random.key(3, impl=SPLITMIX))[1]
    again = jax.random.wrap_key_data(np.asarray(jax.random.key_data(key)), impl=SPLITMIX)
    np.testing.assert_array_equal(jax.random.normal(key, (4,)), jax.random.normal(again, (4,)))


def test_related_keys_give_independent_uniform_numbers():
    def family(key):
        left, right = jax.random.split(key)
        keys = [left, right, *jax.random.split(left), *(jax.random.fold_in(key, i) for i in (0, 1))]
        return jax.numpy.concatenate([jax.random.uniform(each, (2,)) for each in keys])

    count = 40_000
    draws = np.asarray(jax.vmap(family)(jax.random.split(jax.random.key(0, impl=SPLITMIX), count)))
    assert np.unique(draws).size == draws.size
    assert min(stats.kstest(column, "uniform").pvalue for column in draws.T) > 1e-4
    neighbours = np.hstack([draws, np.roll(draws, 1, axis=0)])
    assert np.max(np.abs(np.corrcoef(neighbours.T) - np.eye(24))) < 5 / np.sqrt(count)
