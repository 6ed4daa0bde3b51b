"""Sites and words from a proof file mean something only if they are well formed."""

from collections.abc import Iterable, Sequence

from dnpo_cli.algebra.polynomial import Word
from dnpo_cli.algebra.spins import Site
from dnpo_cli.checker.replay import Question
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.quantities.quantity import sites_needed


def check_sites(quench: Quench, sites: Sequence[Site]) -> None:
    require(len(set(sites)) == len(sites), "a site is listed twice")
    require(all(len(site) == quench.lattice.axes and site in quench.lattice for site in sites), "a site does not exist")


def check_within(quench: Quench, cluster: Sequence[Site], questions: Sequence[Question]) -> None:
    check_sites(quench, cluster)
    needed = sites_needed({question.observable for question in questions})
    require(set(cluster).issuperset(needed), "the observable reaches outside the cluster")


def check_words(quench: Quench, words: Iterable[Word]) -> None:
    for word in words:
        check_sites(quench, [site for site, _ in word])
        well_formed = list(word) == sorted(word) and all(letter in quench.algebra.letters for _, letter in word)
        require(well_formed, "a word is not in normal form")
