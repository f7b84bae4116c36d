"""FCIDUMP files with fourfold and eightfold symmetry, and as lattice codes write them."""

import re
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import vqite_qiskit as vq
from tests.support.fermions import ENERGIES, PAIR, molecule
from tests.support.files import read_as_problem as read

DIMER = "&FCI NORB=2,NELEC=2,MS2=0 /\n4.0 1 1 1 1\n4.0 2 2 2 2\n-1.0 1 2 0 0\n"


def equal_ones(i, j, k, m):
    return (i, j, k, m), (k, m, i, j), (j, i, m, k), (m, k, j, i)


def dump(one_body, two_body, header="", listed=lambda key: True):
    size = len(one_body)
    lines = [
        f"{two_body[key]:.15f} " + " ".join(str(index + 1) for index in key)
        for key in product(range(size), repeat=4)
        if abs(two_body[key]) > 1e-12 and listed(key)
    ]
    lines += [f"{one_body[i, j]:.15f} {i + 1} {j + 1} 0 0" for i, j in np.argwhere(abs(one_body) > 1e-12)]
    return f"&FCI NORB={size},NELEC=2,MS2=0,{header} /\n" + "\n".join(lines) + "\n0.0 0 0 0 0\n"


def once(key):
    return key == min(equal_ones(*key))


def ring(size, neighbours=0.0):
    """The integrals of a Hubbard ring with U = 3 on its sites, and turned to plane waves."""
    hops = -np.roll(np.eye(size), 1, 0) - np.roll(np.eye(size), -1, 0)
    on_sites = np.einsum("ij,kl,ik->ijkl", np.eye(size), np.eye(size), 3 * np.eye(size) - neighbours * hops)
    waves = np.fft.fft(np.eye(size)) / np.sqrt(size)
    turned = np.einsum("abcd,ai,bj,ck,dl->ijkl", on_sites, waves.conj(), waves, waves.conj(), waves)
    return (hops, on_sites), ((waves.conj().T @ hops @ waves).real, turned.real)


def test_a_ring_of_three_in_momentum_space():
    problem = read(dump(*ring(3)[1]))
    assert problem.exact_energy == pytest.approx(-3.274917, abs=1e-6)
    assert problem.exact_energy == pytest.approx(vq.hubbard(3, 1, 3, (1, 1), periodic=True).exact_energy)
    result = vq.ground_state(problem, backend="exact")
    assert (
        result.energy == pytest.approx(-3.274917, abs=1e-4) and "fourfold" in result.summary()["hamiltonian"]
    )
    assert read(dump(*ring(3)[1]), symmetry=8).exact_energy == pytest.approx(-3.582576, abs=1e-6)


@pytest.mark.parametrize(("size", "neighbours"), [(3, 0), (4, 0), (5, 0.7), (6, 0.4)])
def test_plane_waves_give_the_energy_of_the_sites(size, neighbours):
    on_sites, waves = ring(size, neighbours)
    wanted = pytest.approx(read(dump(*on_sites)).exact_energy)
    for header in ("", "IGENERAL=1,ITGENERAL=1", f"NPROP={size} 1 1,PROPBITLEN=15"):
        assert read(dump(*waves, header)).exact_energy == wanted
    for header, symmetry in (("", 4), ("IGENERAL=1", None), (f"NPROP={size},1,1", None)):
        assert read(dump(*waves, header, once), symmetry=symmetry).exact_energy == wanted
    with pytest.raises(vq.InputError, match=r"line \d+ has .* symmetry=8 .* symmetry=4"):
        read(dump(*waves, "", once))


def test_orbitals_of_definite_lz():
    """Two shells of three on a circle, with a repulsion that depends on the angle between the electrons."""
    lz, radial = np.array([0, 1, -1, 0, 1, -1]), np.repeat([[1, 0.4], [0.5, -0.9]], 3, axis=0)
    moved = np.subtract.outer(lz, lz)
    densities = np.einsum("ir,jr->ijr", radial, radial) / np.sqrt(1 + moved**2)[..., None]
    two_body = np.einsum("ijr,klr->ijkl", densities, densities) * (np.add.outer(moved, moved) == 0)
    one_body = np.diag(lz**2 + np.repeat([-2.0, -1.0], 3))
    real = np.kron(np.eye(2), np.array([[2**0.5, 0, 0], [0, 1, 1j], [0, 1, -1j]]) / 2**0.5)
    in_real = np.einsum("abcd,ai,bj,ck,dl->ijkl", two_body, real.conj(), real, real.conj(), real).real
    wanted, header = pytest.approx(read(dump(one_body, in_real)).exact_energy), "SYMLZ=0,1,-1,0,1,-1"
    assert read(dump(one_body, two_body, header, once)).exact_energy == wanted
    assert read(dump(one_body, two_body)).exact_energy == wanted
    Path("real").write_text(dump(one_body, in_real, header))
    with pytest.warns(vq.VqiteWarning, match="do not conserve the Lz"):
        assert vq.read_problem("real").exact_energy == wanted


def reordered(text, order):
    header, body = re.split(r"(?<=&END)|(?<=/)", text, maxsplit=1)
    rows = [line.split() for line in body.splitlines() if line.strip()]
    lines = [" ".join([value, *(indices if "0" in indices else order(*indices))]) for value, *indices in rows]
    return "\n".join([header, *lines])


def check_any_order(text):
    wanted, rng = read(text).hamiltonian, np.random.default_rng(0)

    def eight(i, j, k, m):
        return equal_ones(i, j, k, m) + equal_ones(j, i, k, m)

    orders = [lambda *key, n=n: eight(*key)[n] for n in range(8)]
    for order in orders + 12 * [lambda *key: eight(*key)[rng.integers(8)]]:
        assert read(reordered(text, order)).hamiltonian.equiv(wanted)


@pytest.mark.parametrize("name", ["pair", *ENERGIES])
def test_an_eightfold_file_in_any_order_of_its_indices(name):
    check_any_order(PAIR if name == "pair" else molecule(name).read_text())


@pytest.mark.parametrize("name", ["h2_4q", "h3_6q_doublet", "lih_12q"])
def test_a_public_file_in_any_order_of_its_indices(data, name):
    check_any_order((data / f"{name}.fcidump").read_text())


def test_physicists_notation_does_not_pass_for_fourfold():
    densities = np.random.default_rng(0).normal(size=(3, 9))
    repulsion = np.einsum("ir,jr,kr,lr->ijkl", *[densities] * 4) + np.einsum("ij,kl->ijkl", *[np.eye(3)] * 2)
    with pytest.raises(vq.InputError, match="Physicists"):
        read(dump(-np.eye(3), repulsion.transpose(0, 2, 1, 3)))
    Path("ring").write_text(dump(-np.eye(3), ring(3)[1][1].transpose(0, 2, 1, 3)))
    with pytest.warns(vq.VqiteWarning, match="Physicists"):  # this one is a valid eightfold file too
        vq.read_problem("ring")


def test_igeneral_takes_each_line_as_it_stands():
    one_way = DIMER + "2.0 1 1 2 2\n0.0 0 0 0 0"
    halved = read(one_way.replace("2.0", "1.0")).hamiltonian
    assert read(one_way.replace("/", ",IGENERAL=1 /")).hamiltonian.equiv(halved)


def test_a_lattice_needs_no_constant():
    Path("dimer").write_text(DIMER)
    with pytest.warns(vq.VqiteWarning, match="no line"):
        assert vq.read_problem("dimer").exact_energy == pytest.approx(2 - np.sqrt(8))
    for text in (DIMER + "-0.5 1 1 0 0\n", dump(*ring(4)[1]).replace("0.0 0 0 0 0", "")):
        assert read(text).hamiltonian.equiv(read(text + "0.0 0 0 0 0").hamiltonian)


@pytest.mark.parametrize(
    "text",
    [
        PAIR.replace("ISYM=1,", "ORBE=-0.57,\n  0.67,\n ISYM=1,"),
        re.sub(r"(-?\d\.\d+)", r"\1 0.0", PAIR),
        re.sub(r"(-?\d\.\d+)", r"( \1, -0.0E+00)", PAIR),
        PAIR.replace("ISYM=1", "SYMLZ=2*0, NPROP=1,1,1, IGENERAL=0"),
    ],
    ids=["wrapped reals", "imaginary column", "complex pairs", "flags that say nothing"],
)
def test_further_dialects(text):
    assert read(text).hamiltonian.equiv(read(PAIR).hamiltonian)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (PAIR + "0.9 3 3 4 4", {}, "orbital 4 .*unrestricted"),
        (PAIR + "0.1 1 2 2 1", {"symmetry": 8}, "line 8.*line 15.*symmetry=8"),
        (PAIR, {"symmetry": 2}, "8, 4 or None"),
        (PAIR.replace("ISYM=1", "IGENERAL=1"), {}, "IGENERAL.*symmetry=8"),
        (PAIR.replace("ISYM=1", "ITGENERAL=1"), {}, "not Hermitian"),
        (PAIR.replace("ISYM=1", "SYMLZ=1"), {}, "1 values for 2"),
        (PAIR.replace("&END", "") + "/", {}, "does not end"),
    ],
)
def test_what_contradicts_itself_is_refused(text, options, cause):
    with pytest.raises(vq.InputError, match=cause):
        read(text, **options)
