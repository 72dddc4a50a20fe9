"""Why a PDI connection was not established, or did not last."""

from collections import defaultdict
from collections.abc import Iterator

from msgspec.structs import replace

from ...core.finding import Finding
from ...core.place import Place
from ...core.text import duration, printable
from ...sci import generic
from ...sci.summary import Attempt
from ...sci.telegram import Telegram
from ..catalogue import RULES
from ..model.summary import PdiConnection, primary_first
from . import identifiers
from .story import Case, Story, times

_STATUS_REPORT_COMPLETED = 0x0026
_TIMEOUT, _CHECKSUM_MISMATCH = 0x06, 0x07  # reasons of Close PDI
_ERRORS = (0x01, 0x02, 0x03)  # reasons of Close PDI and Reset PDI: protocol, formal and content error
_NEXT_STEPS = {
    generic.VERSION_COMMAND: "Message PDI-Version check",
    generic.VERSION_MESSAGE: "Initialisation Request",
    generic.INITIALISATION_REQUEST: "Start Initialisation",
}


def stories(case: Case) -> Iterator[Story]:
    """One of each kind, about the latest attempt that failed in that way."""
    attempts = case.attempts
    by_kind: defaultdict[str, list[Story]] = defaultdict(list)
    for index, attempt in enumerate(attempts):
        until = min([case.session_end(attempt.start), *(later.start for later in attempts[index + 1 :])])
        if story := _mismatch(case, attempt) or _stall(case, attempt, until) or _closure(case, attempt):
            by_kind[story.kind].append(story)
    for *earlier, story in by_kind.values():
        more = " or more" if _pdi(case).attempts.count > len(attempts) else ""
        often = f" (this happened{times(len(earlier) + 1)}{more})" if earlier else ""
        yield replace(story, text=f"{story.text}{often}{printable(case.recovery(story.places[-1]))}.")
    if not any("wrong-identifier" in alike[-1].rules for alike in by_kind.values()):
        yield from identifiers.stories(case)


def _pdi(case: Case) -> PdiConnection:
    assert case.pdi
    return case.pdi


def _partners(case: Case) -> tuple[str, str]:
    primary, secondary = primary_first(case.subject.ends)
    return primary.name, secondary.name


def _reason(telegram: Telegram | None) -> int | None:
    return telegram.raw[generic.REASON] if telegram and len(telegram.raw) > generic.REASON else None


def _mismatch(case: Case, attempt: Attempt) -> Story | None:
    primary, secondary = _partners(case)
    ending, step = attempt.ending, attempt.last_step
    places = [attempt.start, ending.place if ending else None]
    if attempt.versions_match is False and not attempt.established:
        offered = attempt.offered_version
        has = f"PDI version {offered}" if offered is not None else "another PDI version"
        text = (
            f"RaSTA came up, but the version check in {case.at(attempt.start)} failed: {primary} has {has} "
            f"and {secondary} has version {attempt.answered_version}"
        )
        check = "Configure the same PDI version at both ends."
        if offered == attempt.answered_version:
            check = f"The two are equal, so check why {secondary} answers that they do not match."
        return case.story("version-mismatch", text, check, places, ["pdi-closed"])
    after_answer = step is not None and step.type == generic.VERSION_MESSAGE
    released = after_answer and ending is not None and ending.type == generic.RELEASE_PDI
    stated = ending is not None and ending.type == generic.CLOSE_PDI and _reason(ending) == _CHECKSUM_MISMATCH
    expected = case.subject.settings.pdi_checksum
    unexpected = None not in (expected, attempt.checksum) and attempt.checksum != expected
    if not (released or stated or unexpected):
        return None
    sent = "a checksum that was not captured"
    if attempt.checksum is not None:
        sent = f"checksum {attempt.checksum.hex() or '(empty)'}"
    text = f"The PDI versions match, but {secondary} reports {sent}"
    if ending and (released or stated):
        how = (
            "closed the PDI with reason checksum mismatch"
            if stated
            else "released the PDI: likely a checksum mismatch"
        )
        text += f", and in {case.at(ending.place)} {primary} {how}"
    text += f"; {_other_checksum(case, attempt, primary)}"
    check = f"Check that {secondary} runs the configuration that {primary} was engineered for."
    return case.story("checksum-mismatch", text, check, places, ["pdi-closed"])


def _other_checksum(case: Case, attempt: Attempt, primary: str) -> str:
    expected, accepted = case.subject.settings.pdi_checksum, _pdi(case).accepted_checksum
    if expected is not None:
        return f"the site file expects {expected.hex()}"
    if accepted is not None and accepted != attempt.checksum:
        return f"in another attempt it accepted {accepted.hex()}"
    return f"the value that {primary} expects is not on the wire"


def _stall(case: Case, attempt: Attempt, until: Place) -> Story | None:
    step, ending = attempt.last_step, attempt.ending
    late = any(finding.place == attempt.start for finding in case.of("pdi-timeout"))
    if attempt.established and late:
        taken = duration(attempt.established.time - attempt.start.time)
        text = f"The PDI connection that began in {case.at(attempt.start)} took {taken} to establish"
        check = "Look for the long step with `railshark decode`, or give the site's t_establish_ms."
        return case.story("slow-start", text, check, [attempt.start, attempt.established], ["pdi-timeout"])
    if step is None or attempt.established or not (turn := _turn(case, step)):
        return None
    gave_up = ending is not None and ending.type == generic.CLOSE_PDI and _reason(ending) == _TIMEOUT
    waited = (ending.place if ending else until).time - step.place.time
    # A long status report is no stall while it goes on.
    progress = max([step.place, *(each.place for each in case.subject.statuses if each.place <= until)])
    if not (
        late or gave_up or (not ending and _is_evident(case, attempt, until, until.time - progress.time))
    ):
        return None
    name = case.name(turn[0])
    text = (
        f"Initialisation stalled after {step.name} in {case.at(step.place)}: it was the turn of {name} to "
        f"send {turn[1]}, which did not come within {duration(waited)}"
    )
    if ending:
        text += f", and {case.name(ending.end)} sent {ending.name}"
    check, rules = f"Check the log of {name}, and the identifiers that it is configured with.", []
    if cause := _cause(case, attempt.start, ending.place if ending else until, step.end):
        check = f"Likely {name} rejected {_fault(case, cause)}."
        rules = [cause.rule]
    places = [step.place, ending.place if ending else None]
    return case.story(
        "stalled", text, check, places, ["pdi-timeout", *(["pdi-closed"] if ending else []), *rules]
    )


def _is_evident(case: Case, attempt: Attempt, until: Place, waited: int) -> bool:
    """Whether a wait that no timer has ended is a stall, and not the capture's or the link's doing."""
    dropped = any(
        each.disconnection and each.disconnection.place == until and each.disconnection.reason
        for each in case.connection.sessions
    )
    # After a skipped step the partners went on regardless.
    skipped = any(attempt.start <= finding.place <= until for finding in case.of("pdi-sequence"))
    went_on = until == case.connection.last and _pdi(case).state == "established"
    return waited > case.connection.settings.t_max and not (
        dropped or skipped or went_on or case.connection.gaps
    )


def _turn(case: Case, step: Telegram) -> tuple[int, str] | None:
    """Which end has to send what after `step`."""
    protocol = case.report.tables.protocols.get(step.raw[0])
    adjacent = protocol is not None and protocol.partner == "adjacent system"
    report = f"its status report and {'Status Report' if adjacent else 'Initialisation'} Completed"
    if step.type == generic.START_INITIALISATION:
        return step.end, report
    if step.type == _STATUS_REPORT_COMPLETED:
        by_secondary = case.subject.ends[step.end].role == "secondary"
        return 1 - step.end, report if by_secondary else "Initialisation Completed"
    return (1 - step.end, _NEXT_STEPS[step.type]) if step.type in _NEXT_STEPS else None


def _cause(case: Case, since: Place, until: Place, sender: int) -> Finding | None:
    """The latest faulty telegram of `sender` in that time."""
    faulty = (
        finding
        for finding in reversed(case.findings)
        if since <= finding.place <= until and finding.telegram and finding.telegram.end == sender
    )
    return next((finding for finding in faulty if RULES[finding.rule].level == "error"), None)


def _fault(case: Case, cause: Finding) -> str:
    assert cause.telegram
    what = (
        identifiers.mistake(case, cause) if cause.rule == "wrong-identifier" else f"the finding {cause.rule}"
    )
    return f"{case.at(cause.place)} from {case.name(cause.telegram.end)}, which has {what}"


def _closure(case: Case, attempt: Attempt) -> Story | None:
    ending, step = attempt.ending, attempt.last_step
    if ending is None or (ending.type == generic.CLOSE_PDI and _reason(ending) == generic.NORMAL_CLOSE):
        return None
    name, peer = case.name(ending.end), case.name(1 - ending.end)
    if _reason(ending) is None and (attempt.established or ending.type == generic.RELEASE_PDI):
        return None  # maintenance
    reached = "was established" if attempt.established or not step else f"got as far as {step.name}"
    why = f' with reason "{ending.content.summary}"' if ending.content.summary else ""
    sent = f"{name} sent {ending.name}{why} in {case.at(ending.place)}"
    text = f"The PDI connection {reached}, then {sent}" if step else sent
    check, rules = f"Check the log of {name} for that time.", ["pdi-closed"]
    if ending.type == generic.PDI_NOT_AVAILABLE:
        text, check = sent, f"{name} says that it is not ready: check its state and diagnostics."
    elif _reason(ending) in _ERRORS:
        since = attempt.start if step else case.connection.first
        check = f"No rule shows a fault in what {peer} sent; check the log of {name} for what it objects to."
        if cause := _cause(case, since, ending.place, 1 - ending.end):
            check = f"Likely it objects to {_fault(case, cause)}."
            rules.append(cause.rule)
    return case.story("closed", text, check, [ending.place], rules)


def not_sci(case: Case) -> Iterator[Story]:
    connection, rules = case.connection, ("unknown-protocol-type", "telegram-length")
    found = case.of(*rules)
    garbled = sum(connection.finding_counts.get(rule, 0) for rule in rules)
    if found and connection.telegrams > 1 and garbled > connection.telegrams / 2 and not connection.interface:
        if any(each.telegram and each.telegram.content.definition for each in found):
            return
        ids = ", ".join(str(end.rasta_id) for end in connection.ends)
        text = f"RaSTA is up, but what it carries does not look like SCI ({case.at(found[0].place)})."
        check = (
            "If it is another protocol, have it judged as RaSTA only: give the site file a [[connection]] "
            f'with rasta_ids = [{ids}] and carries = "other".'
        )
        yield case.story("not-sci", text, check, [found[0].place], rules)


def never_started(case: Case) -> Iterator[Story]:
    connection, session = case.connection, case.connection.sessions.last
    if connection.settings.carries == "other":
        return
    if connection.telegrams or case.of("capture-gap") or not session or session.client is None:
        return
    lasted = case.session_end(session.start).time - session.start.time
    talking = all(end.pdus > 2 for end in connection.ends)
    if talking and lasted > 2 * connection.settings.t_max:
        text = f"RaSTA was up for {duration(lasted)}, but no telegram was sent: it is the primary's turn to "
        text += "send the version check."
        check = (
            f"That is likely {case.name(session.client)}: check that its interface is enabled, and not "
            "blocked by an earlier error."
        )
        yield case.story("no-version-check", text, check, [session.start], ["pdi-timeout"])
