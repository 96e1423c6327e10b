"""The year, channel and layer to estimate, and what is left to choose within each sample."""

from dataclasses import dataclass

import numpy as np

from analysis.abundance.inputs.channels import FREQUENCY_NAMES, is_depth_channel, pick_channel
from analysis.abundance.inputs.rows import is_depth_layer, pick_layer, pick_year
from analysis.abundance.inputs.values import Choices, is_ours
from analysis.errors import DataError
from analysis.samples import Request, rows_where
from analysis.samples.choosing import as_list
from analysis.samples.keys import Mask, distinct, joint, key_of
from analysis.samples.roles import Role, Roles, role_of
from analysis.tables import Table
from analysis.wording import counted


@dataclass(frozen=True)
class Selection:
    """The rows of one year, channel and layer."""

    rows: Mask
    year: int | None
    channel: str | None
    layer: str | None
    request: Request
    """What remains of the user's choices."""
    roles: dict[str, Role | None]
    """The roles of the columns `channel` and `layer`, which their names do not tell."""


def select_rows(table: Table, choices: Choices, notes: list[str], warnings: list[str]) -> Selection:
    """Make the choices that have a default."""
    where = {table.require(column): wanted for column, wanted in choices.where.items()}
    added = [table.require(column) for column in choices.add]
    if added and is_ours(table):
        raise DataError(f"{table.origin} has a row for each interval already. Leave out --add.")
    channel, layer = table.find("channel"), table.find("layer")
    roles: dict[str, Role | None] = {column: None for column in (channel, layer) if column}
    for column, is_part in ((channel, is_depth_channel), (layer, is_depth_layer)):
        if column and (column in added or is_part(table)):
            roles[column] = Role.CHANNEL
    wanted_channel, frequency = choices.channel, table.find(*FREQUENCY_NAMES)
    if frequency and frequency == table.find(choices.value or ""):  # a count of fish
        frequency = None
    if layer and roles[layer] and choices.layer:
        if Roles.of(table, {}).having(Role.UNIT, Role.TIME, Role.SITE, Role.POSITION):
            where[layer] = choices.layer
        else:  # nothing shows which intervals lack the layer
            roles[layer] = None
    if channel and roles[channel] and wanted_channel and not frequency:
        where[channel], wanted_channel = wanted_channel, None

    rows = np.ones(len(table), bool)
    for column in list(where):
        # These come before the defaults, or the latest year might be one in which that ship did not sail.
        if is_ours(table) or role_of(column) in (Role.CONTEXT, Role.VIEW) or roles.get(column, 0) is None:
            wanted = where.pop(column)
            rows &= rows_where(table, column, wanted)
            notes.append(f"Only rows with {column} {' or '.join(as_list(wanted))} were used.")
    if not rows.any():
        raise DataError(f"{table.origin}: no row fits every --where. Choose less, or other values.")
    rows, year = pick_year(table, rows, choices.year, warnings)
    channel_name = layer_name = None
    if frequency or wanted_channel or (channel and not roles[channel]):
        by_frequency = bool(channel and roles[channel])
        rows, channel_name = pick_channel(table, rows, wanted_channel, notes, warnings, by_frequency)
    if not (layer and roles[layer]):
        rows, layer_name = pick_layer(table, rows, choices.layer, notes, warnings)
    if not rows.any():
        raise DataError(f"{table.origin} has no row of that year, channel and layer together. Choose others.")
    request = Request(where, added, choices.sample)
    if not is_ours(table):
        warnings += _unmeasured(table, rows)
    return Selection(rows, year, channel_name, layer_name or choices.layer, request, roles)


def _unmeasured(table: Table, rows: Mask) -> list[str]:
    """A warning, if some intervals or hauls have rows only at another frequency or beam than `rows`."""
    roles = Roles.of(table, {})
    views, units = roles.having(Role.VIEW), roles.having(Role.UNIT)
    if not views or not units or rows.all():
        return []
    every = np.arange(len(table))
    view, sample = key_of(table, views, every), key_of(table, [*roles.having(Role.CONTEXT), *units], every)
    has_view = np.isin(sample, sample[np.isin(view, view[rows])])
    lacking = ~has_view
    for column in roles.having(Role.CONTEXT):  # a year or a ship that was not chosen is no loss
        codes = table.labels(column)[0]
        lacking &= ~np.isin(codes, np.setdiff1d(codes[has_view], codes[rows]))
    if not lacking.any():
        return []
    return [
        f"Left out, not taken as zero: {counted(distinct(joint(sample[lacking])), 'sample')} with no row of "
        f"that {views[0]}. If one was measured and held nothing, give it a row with 0."
    ]
