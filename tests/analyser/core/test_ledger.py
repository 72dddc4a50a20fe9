import numpy as np

from railshark.analyser.core.ledger import MAX_ACCOUNTS, Ledger
from railshark.analyser.core.scope import OTHER, UNACCOUNTED, Cause

LOCKED = Cause("locked", "the link is locked", "its key")


def stated(ledger):
    scope = ledger.scope()
    assert scope.frames == scope.judged + scope.other + sum(account.frames for account in scope.unjudged)
    return scope.judged, scope.other, {account.cause.code: account.frames for account in scope.unjudged}


def test_a_frame_that_nobody_books_prevents_a_pass():
    ledger = Ledger()
    ledger.open(3)
    ledger.book(1, ledger.judged)
    assert stated(ledger) == (1, 0, {"unaccounted": 2})
    assert UNACCOUNTED.prevents_pass


def test_unjudged_beats_judged_and_judged_beats_other_in_either_order():
    ledger = Ledger()
    ledger.open(4)
    locked = ledger.account(LOCKED)
    for position, accounts in enumerate([(locked, ledger.judged), (ledger.judged, ledger.other)]):
        for account in accounts:
            ledger.book(position, account)
        for account in reversed(accounts):
            ledger.book_all(np.array([position + 2]), account)
    assert stated(ledger) == (2, 0, {"locked": 2})


def test_an_account_may_turn_out_to_be_other_traffic():
    ledger = Ledger()
    ledger.open(1)
    ledger.book(0, link := ledger.account(LOCKED, "a link"))
    link.cause = OTHER
    assert stated(ledger) == (0, 1, {})


def test_counts_stay_exact_beyond_the_window_and_a_late_omission_is_still_stated():
    ledger, size = Ledger(), 700_000
    for first in range(0, 6 * size, size):
        ledger.open(size)
        ledger.book_all(np.arange(first + 1, first + size), ledger.judged)
        ledger.book(first, ledger.other)
    ledger.book(1, ledger.account(LOCKED))
    assert stated(ledger) == (6 * size - 6, 6, {"locked": 0})


def test_links_past_the_limit_share_an_account():
    ledger, links = Ledger(), MAX_ACCOUNTS + 100
    ledger.open(links)
    for link in range(links):
        ledger.book(link, ledger.account(LOCKED, f"link {link}"))
    unjudged = ledger.scope().unjudged
    assert len(unjudged) <= MAX_ACCOUNTS
    assert sum(account.frames for account in unjudged) == links
