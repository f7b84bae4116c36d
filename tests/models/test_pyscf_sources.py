"""Where a PySCF object holds an energy, ours agrees with it, or a warning gives both."""

import warnings
from functools import cache

import pytest
from pyscf import dft, fci, gto, mcscf, scf, solvent

import vqite_qiskit as vq

pytestmark = pytest.mark.filterwarnings("error::vqite_qiskit.VqiteWarning")
HYDROXIDE = gto.M(atom="O 0 0 0; H 0 0 0.97", charge=-1, basis="sto-3g", verbose=0)


@cache
def oxygen():
    return scf.RHF(gto.M(atom="O 0 0 0; O 0 0 1.21", basis="sto-3g", verbose=0)).run()


@pytest.mark.parametrize("model", [solvent.ddCOSMO, solvent.PCM])
def test_a_solvent_is_kept(model):
    field = model(scf.RHF(HYDROXIDE)).run()
    cas = model(mcscf.CASCI(field, 4, 6)).run()
    assert vq.molecule(cas).exact_energy == pytest.approx(cas.e_tot, abs=1e-6)
    # The mean field's reaction field has not responded to the correlations, which is of second order.
    assert vq.molecule(field, active=(6, 4)).exact_energy == pytest.approx(cas.e_tot, abs=1e-4)


@pytest.mark.parametrize("spin_square", [0, 2])
def test_a_fixed_spin_is_kept(spin_square):
    cas = mcscf.CASCI(oxygen(), 6, 8).fix_spin_(ss=spin_square).run()
    assert vq.molecule(cas).exact_energy == pytest.approx(cas.e_tot, abs=1e-6)
    triplet = mcscf.CASCI(oxygen(), 6, (5, 3)).run().e_tot
    assert (cas.e_tot > triplet + 0.03) == (spin_square == 0)


def test_a_state_above_the_lowest_of_its_spin_is_named_by_every_result():
    """In this small space of O₂, PySCF's solver can stop at -147.578, above a singlet at -147.640."""
    cas = mcscf.CASCI(oxygen(), 4, 6).fix_spin_(ss=0).state_specific_(1).run()
    with pytest.warns(vq.VqiteWarning, match=f"{cas.e_tot:.6f}.*above the lowest"):
        problem = vq.molecule(cas)
        vq.ground_state(problem, backend="exact", out="run")
    (one_body, constant), two_body = cas.get_h1eff(), cas.get_h2eff()
    levels, states = fci.direct_spin1.kernel(one_body, two_body, 4, (3, 3), nroots=16, ecore=constant)
    singlets = [e for e, c in zip(levels, states, strict=True) if fci.spin_square(c, 4, (3, 3))[0] < 0.1]
    stored = vq.load("run")
    assert stored.exact_energy == pytest.approx(singlets[0])
    assert f"{singlets[0]:.6f}" in stored.warnings[0] and stored.summary()["chemically_accurate"] is None


def test_the_singlet_of_a_small_space_of_oxygen_agrees_or_both_energies_are_given():
    cas = mcscf.CASCI(oxygen(), 4, 6).fix_spin_(ss=0).run()
    with warnings.catch_warnings(record=True, action="always") as caught:
        ours = vq.molecule(cas).exact_energy
    text = " ".join(str(warning.message) for warning in caught)
    assert ours == pytest.approx(cas.e_tot, abs=1e-5) or (
        f"{cas.e_tot:.6f}" in text and f"{ours:.6f}" in text
    )
    assert ours != pytest.approx(mcscf.CASCI(oxygen(), 4, (4, 2)).run().e_tot, abs=1e-3)  # the triplet


def test_a_density_functional_is_named():
    field = dft.RKS(HYDROXIDE).run()
    with pytest.warns(vq.VqiteWarning, match=f"{field.e_tot:.6f}.*exchange-correlation"):
        vq.molecule(field, active=(6, 4))


def test_what_the_integrals_hold_gets_no_warning():
    plain = scf.RHF(HYDROXIDE)
    for field in (plain.density_fit().run(), plain.x2c().run()):
        wanted = mcscf.CASCI(field, 4, 6).run().e_tot
        assert vq.molecule(field, active=(6, 4)).exact_energy == pytest.approx(wanted, abs=1e-7)
    assert vq.molecule(plain.run(), active=(5, 4), electrons=9).electrons == (3, 2)
