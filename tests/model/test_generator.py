import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import machreassign as mr
from support import arguments_of


@given(
    st.integers(0, 400), st.integers(1, 60), st.integers(1, 20), st.integers(0, 99), st.booleans()
)
def test_a_generated_instance_is_valid(processes, machines, resources, seed, tight):
    instance = mr.generate(
        processes=processes, machines=machines, resources=resources, seed=seed, tight=tight
    )
    assert instance.requirement.shape == (processes, resources)
    assert mr.check(instance, instance.assignment).valid


@pytest.mark.parametrize("tight", [False, True])
def test_sizes_have_a_heavy_tail_and_every_constraint_is_in_play(tight):
    instance = mr.generate(processes=2000, machines=50, tight=tight)
    assert instance.requirement.max() > 20 * np.median(instance.requirement)
    scattered = np.random.default_rng(1).integers(0, 50, 2000)
    assert len({violation.kind for violation in mr.check(instance, scattered).violations}) == 5


def test_the_seed_decides_the_instance():
    one, same, other = (
        arguments_of(mr.generate(processes=50, machines=5, seed=seed)) for seed in (1, 1, 2)
    )
    assert one == same != other
