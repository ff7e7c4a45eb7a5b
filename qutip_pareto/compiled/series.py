"""Exponentials of sparse real generators as Taylor series on vectors, with two derivatives.

The lanes are columns, members or slots. With X the exponent of a substep, the terms are
x_p = X x_(p−1)/p. Their adjoints for a costate λ are m_(p−1) = λ + Xᵀ m_p/p, so the derivative of
λ·exp(X)x along G is Σ m_p·G x_(p−1)/p.

A loop works on the groups of lanes from ``first`` to before ``last``, in a scratch space ``w``.
"""

from .arguments import (
    Floats,
    Floats3,
    Floats4,
    Generators,
    Indices,
    InSlots,
    Integers,
    Places,
    Slots,
    Written,
    Written4,
    Written5,
)
from .lanes import entry, fused, helper, load, plus, spread, store, times, unsigned
from .sizes import LANES


@helper
def _gather(w: Written, target: int, lane: int, source: Floats) -> None:
    for i in range(len(source)):
        w[unsigned((target + i) * LANES + lane)] = source[i]


@helper
def _scatter(w: Written, source: int, lane: int, target: Written) -> None:
    for i in range(len(target)):
        target[i] = w[unsigned((source + i) * LANES + lane)]


@helper
def _clear(w: Written, target: int, count: int) -> None:
    for i in range(count):
        store(w, target + i, spread(0.0))


@helper
def _add(w: Written, target: int, count: int, first: int, second: int) -> None:
    for i in range(count):
        store(w, target + i, plus(load(w, first + i), load(w, second + i)))


@helper
def _exponent(w: Written, at: Places, g: Generators, share: float) -> None:
    """X and Xᵀ of one substep."""
    _clear(w, 0, at.entries // 2)
    for axis in range(len(g.firsts) - 1):
        angle = times(load(w, at.angles + axis), spread(share))
        for k in range(g.firsts[axis], g.firsts[axis + 1]):
            place = g.places[unsigned(k)]
            total = fused(angle, load(w, at.entries + k), load(w, place))
            store(w, place, total)
            store(w, g.transposed_places[unsigned(k)], total)


@helper
def _product(
    w: Written,
    starts: Indices,
    columns: Indices,
    n: int,
    row: int,
    x: int,
    power: int,
    added: int,
    y: int,
) -> None:
    """y = X x/power + added, where X begins in that row of the pattern."""
    factor = spread(1.0 / power)
    for i in range(n):
        total = spread(0.0)
        for k in range(starts[unsigned(row + i)], starts[unsigned(row + i + 1)]):
            total = fused(load(w, k), load(w, x + columns[k]), total)
        store(w, y + i, fused(total, factor, load(w, added + i)))


@helper
def _push(
    w: Written, rows: Indices, columns: Indices, entries: int, x: int, by: float, y: int
) -> None:
    """y += by · G x, for the entries of one axis."""
    for k in range(len(rows)):
        row = y + rows[k]
        value = times(load(w, entries + k), spread(by))
        store(w, row, fused(value, load(w, x + columns[k]), load(w, row)))


@helper
def _pair(
    w: Written, rows: Indices, columns: Indices, entries: int, m: int, x: int, by: float, y: int
) -> None:
    """y += by · m·G x, for the entries of one axis."""
    total = spread(0.0)
    for k in range(len(rows)):
        both = times(load(w, m + rows[k]), load(w, x + columns[k]))
        total = fused(both, load(w, entries + k), total)
    store(w, y, fused(total, spread(by), load(w, y)))


@helper
def _horner(
    w: Written,
    starts: Indices,
    columns: Indices,
    n: int,
    row: int,
    order: int,
    x: int,
    spare: int,
    y: int,
) -> None:
    """y = exp(X) x, with two spare vectors. It may be x itself."""
    source = x
    for power in range(order, 0, -1):
        target = y if power == 1 else spare + power % 2 * n
        _product(w, starts, columns, n, row, source, power, x, target)
        source = target


@helper
def _adjoints(
    w: Written,
    starts: Indices,
    columns: Indices,
    n: int,
    order: int,
    costate: int,
    zero: int,
    y: int,
) -> None:
    """m_0 … m_order, from y on."""
    _add(w, y + order * n, n, costate, zero)
    for power in range(order, 0, -1):
        _product(w, starts, columns, n, n, y + power * n, power, costate, y + (power - 1) * n)


@entry
def sweep(
    g: Generators, slots: Slots, at: Places, w: Written, path: Written4, first: int, last: int
) -> None:
    """Fills a ``path`` of the shape (members, K + 1, count, n) from its first edge."""
    members, edges, count, n = path.shape
    for group in range(first, last):
        used = min(LANES, members * count - group * LANES)
        for lane in range(used):
            member, column = divmod(group * LANES + lane, count)
            _gather(w, at.entries, lane, g.entries[member])
            _gather(w, at.x, lane, path[member, 0, column])
        for slot in range(edges - 1):
            for lane in range(used):
                _gather(w, at.angles, lane, slots.angles[(group * LANES + lane) // count, slot])
            _exponent(w, at, g, 1.0 / slots.substeps[slot])
            for _ in range(slots.substeps[slot]):
                _horner(w, g.starts, g.neighbours, n, 0, slots.orders[slot], at.x, at.spare, at.x)
            for lane in range(used):
                member, column = divmod(group * LANES + lane, count)
                _scatter(w, at.x, lane, path[member, slot + 1, column])


@helper
def _substep_back(
    w: Written, at: Places, g: Generators, n: int, varied: int, order: int, x: int, share: float
) -> None:
    """Takes the costate back over the substep that begins at x, and adds its slopes to the sums."""
    _add(w, at.terms, n, x, at.zero)
    for power in range(1, order):
        term = at.terms + power * n
        _product(w, g.starts, g.neighbours, n, 0, term - n, power, at.zero, term)
    m = at.x
    for power in range(order, 0, -1):
        term = at.terms + (power - 1) * n
        for a in range(varied):
            own = slice(g.firsts[a], g.firsts[a + 1])
            _pair(
                w,
                g.rows[own],
                g.columns[own],
                at.entries + own.start,
                m,
                term,
                share / power,
                at.sums + a,
            )
        target = at.x if power == 1 else at.spare + power % 2 * n
        _product(w, g.starts, g.neighbours, n, n, m, power, at.x, target)
        m = target


@entry
def slopes(
    g: Generators,
    slots: Slots,
    at: Places,
    w: Written,
    path: Floats4,
    sources: Integers,
    ends: Integers,
    costates: Floats3,
    found: Written4,
    first: int,
    last: int,
) -> None:
    """For ``costates`` (members, c, n), each of one column of the path at one edge, the
    derivatives (members, c, varied, K).
    """
    members, count, n = costates.shape
    for group in range(first, last):
        used = min(LANES, members * count - group * LANES)
        latest = 0
        _clear(w, at.x, n)
        for lane in range(used):
            member, column = divmod(group * LANES + lane, count)
            _gather(w, at.entries, lane, g.entries[member])
            latest = max(latest, ends[column])
        for slot in range(latest - 1, -1, -1):
            substeps = slots.substeps[slot]
            order = slots.orders[slot]
            for lane in range(used):
                member, column = divmod(group * LANES + lane, count)
                _gather(w, at.angles, lane, slots.angles[member, slot])
                _gather(w, at.kept, lane, path[member, slot, sources[column]])
                if ends[column] == slot + 1:
                    _gather(w, at.x, lane, costates[member, column])
            _exponent(w, at, g, 1.0 / substeps)
            for x in range(at.kept, at.kept + (substeps - 1) * n, n):
                _horner(w, g.starts, g.neighbours, n, 0, order, x, at.spare, x + n)
            _clear(w, at.sums, slots.varied)
            for step in range(substeps - 1, -1, -1):
                _substep_back(w, at, g, n, slots.varied, order, at.kept + step * n, 1.0 / substeps)
            for lane in range(used):
                member, column = divmod(group * LANES + lane, count)
                for axis in range(slots.varied):
                    found[member, column, axis, slot] = w[(at.sums + axis) * LANES + lane]


@helper
def _left_tangents(
    w: Written, at: Places, g: Generators, n: int, varied: int, order: int, substeps: int
) -> None:
    """The ∂Eᵀ λ, for the λ that is kept last. It keeps the costate after each substep too."""
    _clear(w, at.tangents, varied * n)
    for step in range(substeps - 1, -1, -1):
        _adjoints(w, g.starts, g.neighbours, n, order, at.kept + step * n, at.zero, at.terms)
        if step:
            _add(w, at.kept + (step - 1) * n, n, at.terms, at.zero)
        for a in range(varied):
            own = slice(g.firsts[a], g.firsts[a + 1])
            source = carried = at.tangents + a * n
            for power in range(order, 0, -1):
                target = carried if power == 1 else at.spare + power % 2 * n
                m = at.terms + power * n
                by = 1.0 / (power * substeps)
                _product(w, g.starts, g.neighbours, n, n, source, power, carried, target)
                _push(w, g.columns[own], g.rows[own], at.entries + own.start, m, by, target)
                source = target


@helper
def _right_tangents(
    w: Written,
    at: Places,
    g: Generators,
    n: int,
    varied: int,
    order: int,
    share: float,
    paired: int,
) -> None:
    """Carries x and its tangents over a substep. So many axes are ``paired`` with the adjoints."""
    _add(w, at.spare, n, at.x, at.zero)
    for a in range(varied):
        _add(w, at.rests + 2 * a * n, n, at.tangents + a * n, at.zero)
    for power in range(1, order + 1):
        old = (1 - power % 2) * n
        new = power % 2 * n
        by = share / power
        for a in range(varied):
            rest = at.rests + 2 * a * n
            m = at.terms + power * n
            for b in range(paired):
                own = slice(g.firsts[b], g.firsts[b + 1])
                place = at.sums + a * varied + b
                _pair(
                    w, g.rows[own], g.columns[own], at.entries + own.start, m, rest + old, by, place
                )
            own = slice(g.firsts[a], g.firsts[a + 1])
            _product(w, g.starts, g.neighbours, n, 0, rest + old, power, at.zero, rest + new)
            _push(
                w,
                g.rows[own],
                g.columns[own],
                at.entries + own.start,
                at.spare + old,
                by,
                rest + new,
            )
            _add(w, at.tangents + a * n, n, at.tangents + a * n, rest + new)
        _product(w, g.starts, g.neighbours, n, 0, at.spare + old, power, at.zero, at.spare + new)
        _add(w, at.x, n, at.x, at.spare + new)


@helper
def _scatter_tangents(w: Written, at: Places, group: int, used: int, target: Written5) -> None:
    _, length, varied, count, n = target.shape
    for lane in range(used):
        place, column = divmod(group * LANES + lane, count)
        member, slot = divmod(place, length)
        for axis in range(varied):
            _scatter(w, at.tangents + axis * n, lane, target[member, slot, axis, column])


@entry
def in_slots(
    g: Generators,
    slots: Slots,
    at: Places,
    w: Written,
    vectors: Floats4,
    costates: Floats4,
    wanted: InSlots,
    first: int,
    last: int,
) -> None:
    """For ``vectors`` and any ``costates`` of the shape (members, K, count, n)."""
    members, length, count, n = vectors.shape
    varied = slots.varied * (wanted.right.size > 0)
    paired = varied * (costates.size > 0)
    # The member whose entries all lanes have.
    held = -1
    for group in range(first, last):
        used = min(LANES, members * length * count - group * LANES)
        lowest = group * LANES // (length * count)
        highest = (group * LANES + used - 1) // (length * count)
        substeps = 1
        order = 2
        for lane in range(used):
            place, column = divmod(group * LANES + lane, count)
            member, slot = divmod(place, length)
            if lowest != held or highest != held:
                _gather(w, at.entries, lane, g.entries[member])
            _gather(w, at.angles, lane, slots.angles[member, slot])
            _gather(w, at.x, lane, vectors[member, slot, column])
            if paired:
                _gather(w, at.spare, lane, costates[member, slot, column])
            substeps = max(substeps, slots.substeps[slot])
            order = max(order, slots.orders[slot])
        held = lowest if lowest == highest else -1
        _exponent(w, at, g, 1.0 / substeps)
        if paired:
            _add(w, at.kept + (substeps - 1) * n, n, at.spare, at.zero)
            _left_tangents(w, at, g, n, varied, order, substeps)
            _scatter_tangents(w, at, group, used, wanted.left)
        _clear(w, at.tangents, varied * n)
        _clear(w, at.sums, paired * paired)
        for step in range(substeps):
            if paired and step:
                _adjoints(
                    w, g.starts, g.neighbours, n, order, at.kept + step * n, at.zero, at.terms
                )
            if varied:
                _right_tangents(w, at, g, n, varied, order, 1.0 / substeps, paired)
            else:
                _horner(w, g.starts, g.neighbours, n, 0, order, at.x, at.spare, at.x)
        if varied:
            _scatter_tangents(w, at, group, used, wanted.right)
        for lane in range(used):
            place, column = divmod(group * LANES + lane, count)
            member, slot = divmod(place, length)
            if wanted.moved.size:
                _scatter(w, at.x, lane, wanted.moved[member, slot, column])
            for a in range(paired):
                _scatter(w, at.sums + a * paired, lane, wanted.bends[member, slot, column, a])
