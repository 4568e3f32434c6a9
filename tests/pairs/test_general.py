"""Any pair energy and any cutoff, against sums and forces that are written out."""

import numpy as np
import pytest
from support import clusters

from icheck import InputError, Model
from icheck._numerics.pairs import verlet
from icheck._physics.building import build_system

LJ = "4*(r**-12 - r**-6)"


def law_of(**interaction):
    return build_system(Model(interaction=interaction), "xyz").pair


def properties_of(count):
    rng = np.random.default_rng(1)
    return np.array([*rng.uniform(0.5, 2, (3, count)), rng.integers(1, 3, count)])


def written_out(x, properties, energy, push, cutoff):
    """The energy, which is zero at the cutoff; and the forces."""
    weights = np.outer(properties[2], properties[2])
    r = np.linalg.norm(x[:, None] - x, axis=2) + np.eye(len(x))
    energies = weights * (energy(np.minimum(r, cutoff)) - energy(cutoff + 0 * r))
    return np.triu(energies, 1).sum(), clusters.pair_forces(x, lambda r: weights * (r < cutoff) * push(r))


# Below 100 particles there is no list of neighbours. With a cutoff of 1.3, the grid of cells wraps around.
@pytest.mark.parametrize(("count", "cutoff"), [(2, 2.5), (30, 2.5), (400, 2.5), (400, 1.3), (400, 1e3)])
@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.usefixtures("either_way")
def test_sums_and_forces(count, cutoff, size):
    x, (m, q, _, kind) = clusters.grid(count, 1.1)[0], (properties := properties_of(count))
    if size == 2:
        x = 1.1 * (np.column_stack(np.divmod(np.arange(count), 20)) + 0.05 * np.sin(9 * x[:, :2]))
    charges, depth = np.outer(q, q), np.add.outer(m, m) * (1 + np.equal.outer(kind, kind))
    law = law_of(
        kind="pair", energy=f"q1*q2*exp(-r)/r + (m1 + m2)*(1 + equal(type1, type2))*{LJ}", cutoff=cutoff
    )
    energy, forces = written_out(
        x,
        properties,
        lambda r: charges * np.exp(-r) / r + 4 * depth * (r**-12 - r**-6),
        lambda r: charges * clusters.yukawa()(r) + clusters.lennard_jones(1.0, np.inf, depth)(r),
        cutoff,
    )
    sums, scale = law.sums(np.zeros(1), x[None], properties[:, None], 0.0)[0], np.abs(forces).max()
    np.testing.assert_allclose(law.forces(x, properties), forces, rtol=0, atol=1e-12 * scale)
    assert abs(sums[0] - energy) <= sums[2] < 1e-11 * count * scale
    tensor = (x.T @ forces)[np.triu_indices(size)]
    assert [sums[1], *sums[3 : 3 + len(tensor)]] == pytest.approx(
        [(x * forces).sum(), *tensor], abs=1e-10 * count * scale
    )


@pytest.mark.usefixtures("either_way")
def test_a_particle_far_away_and_a_full_list_change_nothing(monkeypatch):
    x, properties, law = clusters.grid(200)[0], properties_of(200), law_of(kind="pair", energy=LJ, cutoff=2.5)
    x[7] = 1e4
    listed = law.forces(x, properties)
    monkeypatch.setattr(verlet, "_LEAST_ROOM", 0)
    monkeypatch.setattr(verlet, "_ROOM_EACH", 2)
    np.testing.assert_allclose(law.forces(x, properties), listed, atol=1e-11)
    x[7] = 1e20
    np.testing.assert_allclose(law.forces(x, properties), listed, atol=1e-11)


@pytest.mark.parametrize("kind", ["coulomb", "gravity", "coulomb-2d"])
@pytest.mark.usefixtures("either_way")
def test_the_energy_does_not_jump_where_a_cloud_outgrows_the_cutoff(kind):
    x, properties = np.array([[0.0, 0.0], [1.0, 0.0], [3.0, 0.0]]), properties_of(3)
    law = law_of(kind=kind, cutoff=3.0, softening=0.1)
    frames = np.array([x * (1 - 1e-12), x * (1 + 1e-12)])
    within, beyond = law.sums(np.zeros(2), frames, np.stack([properties] * 2, axis=1), 0.0)
    assert beyond[0] == pytest.approx(within[0], rel=1e-10)
    assert beyond[1] < 0.95 * within[1]


@pytest.mark.usefixtures("either_way")
def test_the_exponential_is_right_to_round_off_over_its_range():
    r = np.concatenate([np.linspace(1e-3, 1400, 3001), [1500.0]])
    frames = np.zeros((len(r), 2, 1))
    frames[:, 1, 0] = r
    sums = law_of(kind="pair", energy="exp(690 - r)").sums(r, frames, np.ones((4, len(r), 2)), 0.0)
    np.testing.assert_allclose(sums[:, 0], np.exp(690 - np.sqrt(r * r)), rtol=1e-15, atol=1e-320)


@pytest.mark.parametrize(
    ("energy", "cutoff", "jump"),
    [
        (LJ, 2.5, abs(clusters.lennard_jones(cutoff=3)(2.5))),
        ("1/r + 50/min(r, 2)", 10.0, 50 / 4),
        ("1/r", None, 0.0),
    ],
)
def test_the_largest_jump_of_the_force(energy, cutoff, jump):
    law = law_of(kind="pair", energy=energy, cutoff=cutoff)
    # It is read off a grid whose points are 0.2 % apart.
    assert law.largest_jump(np.ones((4, 3)), 20.0) == pytest.approx(jump, rel=0.01)


@pytest.mark.parametrize(
    ("interaction", "words"),
    [
        ({"kind": "pair"}, "needs the energy"),
        ({"kind": "coulomb", "energy": "1/r"}, 'for kind "pair"'),
        ({"kind": "pair", "energy": "1/x"}, "'x' is unknown"),
        ({"kind": "pair", "energy": "__import__('os')"}, "unknown"),
        ({"kind": "pair", "energy": "q1/r"}, "swapped"),
        ({"kind": "pair", "energy": "equal(type1, 1)*equal(type2, 2)/r"}, "swapped"),
        ({"kind": "pair", "energy": "1/r", "cutoff": 0}, "cutoff"),
    ],
)
def test_bad_laws_are_refused(interaction, words):
    with pytest.raises(InputError, match=words):
        law_of(**interaction)


@pytest.mark.usefixtures("either_way")
def test_two_particles_at_one_place():
    frames, properties = np.zeros((1, 2, 3)), np.ones((4, 1, 2))
    assert law_of(kind="pair", energy="exp(-r*r)").sums(np.zeros(1), frames, properties, 0.0)[0, 0] == 1
    with pytest.raises(InputError, match="one place"):
        law_of(kind="pair", energy=LJ).sums(np.zeros(1), frames, properties, 0.0)


@pytest.mark.parametrize(
    ("energy", "has_kinks"),
    [(LJ, False), ("abs(q1*q2)/r", False), ("1/min(r, 2)", True), ("abs(r - 1)**3", True)],
)
def test_only_an_edge_in_the_distance_is_a_kink(energy, has_kinks):
    assert law_of(kind="pair", energy=energy).has_kinks == has_kinks
