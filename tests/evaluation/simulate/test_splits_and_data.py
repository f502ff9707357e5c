import numpy as np
import pytest

import vamodels as va

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice", "error::RuntimeWarning")


def shares(split):
    return split.true_csmf["csmf"].to_numpy()


@pytest.mark.parametrize("splitter", [va.simulate.split_random, va.simulate.split_resampled])
def test_a_split_hides_causes_and_shares_no_death(labelled, splitter):
    split = splitter(labelled, random_seed=1)
    originals = [name.partition("#")[0] for name in split.deaths.ids]
    assert (
        len(split.deaths)
        == len(set(split.deaths.ids))
        == 900 - len(split.reference)
        == pytest.approx(225, abs=1)
    )
    assert not set(originals) & set(split.reference.ids) and not split.deaths.verified.any()
    assert split.true_causes.tolist() == labelled.known_causes()[originals].tolist()
    np.testing.assert_allclose(shares(split), split.true_causes.value_counts(normalize=True).sort_index())
    assert split.deaths.fingerprint() == splitter(labelled, random_seed=1).deaths.fingerprint()


def test_resampled_mixes_are_flat_dirichlet_and_not_the_references(labelled):
    mixes = np.array([shares(va.simulate.split_resampled(labelled, random_seed=seed)) for seed in range(200)])
    np.testing.assert_allclose(mixes.mean(axis=0), 1 / 3, atol=4 * (1 / 18 / 200) ** 0.5)
    np.testing.assert_allclose(mixes.std(axis=0), (1 / 18) ** 0.5, rtol=0.17)


def test_each_site_is_left_out_once(labelled, stratified):
    splits = va.simulate.split_by_site(stratified(labelled, np.arange(900) >= 100), site="group")
    assert {site: (len(s.deaths), len(s.reference)) for site, s in splits.items()} == {
        "a": (100, 800),
        "b": (800, 100),
    }
    assert len(splits["a"].deaths.strata) == 1
    with pytest.raises(va.InputError, match="Unknown site column"):
        va.simulate.split_by_site(labelled)


def test_the_simulation_has_the_papers_mixes_and_biases():
    study = va.simulate.hospital_and_community(
        hospital=20_000,
        community=20_000,
        biased=3,
        community_csmf=[0.1] * 10,
        sensitive_symptom=True,
        random_seed=0,
    )
    expected = np.zeros(50)
    expected[[0, 4, 9]] = 0.3, -0.3, -0.5
    gap = study.deaths.answers.mean(axis=0) - study.reference.answers.mean(axis=0)
    np.testing.assert_allclose(gap, expected, atol=4 * (0.5 / 20_000) ** 0.5)
    assert (study.reference.answers[:, -1] == (study.reference.cause_codes == 0)).all()
    assert set(np.bincount(study.reference.cause_codes)) == {2000}
    np.testing.assert_allclose(shares(va.simulate.hospital_and_community()), [0.2] * 3 + [0.1] + [0.05] * 6)
    with pytest.raises(va.InputError, match="from 0 to 3"):
        va.simulate.hospital_and_community(symptoms=10, biased=5)


def test_tanzania_has_the_papers_true_fractions(tanzania):
    community, hospital = tanzania
    assert (community.answers.shape, hospital.answers.shape) == ((282, 51), (1261, 51))
    table_6 = [0.227, 0.089, 0.035, 0.028, 0.163, 0.035, 0.092, 0.046, 0.050, 0.053, 0.032, 0.149]
    np.testing.assert_allclose(np.bincount(community.cause_codes) / 282, table_6, atol=0.0005)
    assert hospital.answers[:, hospital.symptoms.index("fever")].mean() == pytest.approx(0.726, abs=0.0005)


@pytest.mark.long
def test_transfer_beats_the_reference_mix_on_phmrc(data_dir):
    deaths = va.datasets.phmrc_adults()
    assert (deaths.answers.shape, len(deaths.causes)) == ((7841, 168), 34)
    assert len(va.simulate.split_by_site(deaths)) == 6
    split = va.simulate.split_resampled(deaths, random_seed=0)
    fit = va.sample(
        va.models.transfer(split.deaths, split.reference), chains=1, random_seed=1, progressbar=False
    )
    # Three standard deviations of one split below the means that benchmarks/transfer.py prints.
    assert va.scoring.csmf_accuracy(fit, split) > 0.75 and va.scoring.top_k_accuracy(fit, split) > 0.42
