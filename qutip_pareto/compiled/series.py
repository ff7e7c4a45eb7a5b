"""Exponentials of sparse real generators as Taylor series on vectors, with two derivatives.

The lanes are columns, members or slots. With X the exponent of a substep, the terms are
x_p = X x_(p−1)/p. Their adjoints for a costate λ are m_(p−1) = λ + Xᵀ m_p/p, so the derivative of
λ·exp(X)x along G is Σ m_p·G x_(p−1)/p.

The arguments that all loops share are:

``sizes``
    The length n of a vector, the slots, the axes, the varied axes, the most terms and substeps.
``starts``, ``columns``
    The pattern of X by rows, and then that of Xᵀ.
``firsts``, ``places``
    Where each axis's entries begin, and for each entry its row, its column, and its places in X
    and in Xᵀ.
``entries``, ``angles``
    Shapes (members, entries) and (members, slots, axes).
``plan``
    For each slot its substeps and the order of its series.
``w``
    Scratch space: the exponents, the lanes' entries, their angles, zeros, and then vectors.
"""

from .lanes import (
    Floats,
    Indices,
    Integers,
    Written,
    entry,
    fused,
    helper,
    load,
    plus,
    scatter,
    spread,
    store,
    times,
    unsigned,
)
from .sizes import LANES


@helper
def _gather(w: Written, target: int, count: int, lane: int, source: Floats, first: int) -> None:
    for i in range(count):
        w[unsigned((target + i) * LANES + lane)] = source[unsigned(first + i)]


@helper
def _add(w: Written, target: int, count: int, first: int, second: int) -> None:
    for i in range(count):
        store(w, target + i, plus(load(w, first + i), load(w, second + i)))


@helper
def _exponent(
    w: Written,
    firsts: Integers,
    places: Indices,
    filled: int,
    entries: int,
    angles: int,
    share: float,
) -> None:
    """X and Xᵀ of one substep."""
    for k in range(filled):
        store(w, k, spread(0.0))
    for axis in range(len(firsts) - 1):
        angle = times(load(w, angles + axis), spread(share))
        for k in range(firsts[axis], firsts[axis + 1]):
            place = places[unsigned(4 * k + 2)]
            total = fused(angle, load(w, entries + k), load(w, place))
            store(w, place, total)
            store(w, places[unsigned(4 * k + 3)], total)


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
    w: Written,
    places: Indices,
    first: int,
    last: int,
    entries: int,
    back: int,
    x: int,
    by: float,
    y: int,
) -> None:
    """y += by · G x for one axis, or Gᵀ x if ``back`` is 1."""
    for k in range(first, last):
        row, column = y + places[unsigned(4 * k + back)], x + places[unsigned(4 * k + 1 - back)]
        value = times(load(w, entries + k), spread(by))
        store(w, row, fused(value, load(w, column), load(w, row)))


@helper
def _pair(
    w: Written,
    places: Indices,
    first: int,
    last: int,
    entries: int,
    m: int,
    x: int,
    by: float,
    y: int,
) -> None:
    """y += by · m·G x for one axis."""
    total = spread(0.0)
    for k in range(first, last):
        left, right = load(w, m + places[unsigned(4 * k)]), load(w, x + places[unsigned(4 * k + 1)])
        total = fused(times(left, right), load(w, entries + k), total)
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


@helper
def _by_axis(
    w: Written, source: int, n: int, varied: int, count: int, group: int, used: int, target: Written
) -> None:
    for lane in range(used):
        place, column = divmod(group * LANES + lane, count)
        for axis in range(varied):
            scatter(
                w,
                source + axis * n,
                n,
                lane,
                target,
                ((place * varied + axis) * count + column) * n,
            )


@entry
def sweep(
    sizes: Integers,
    starts: Indices,
    columns: Indices,
    firsts: Integers,
    places: Indices,
    entries: Floats,
    angles: Floats,
    plan: Integers,
    w: Written,
    count: int,
    path: Written,
    first: int,
    last: int,
) -> None:
    """Fills a ``path`` of the shape (members, slots + 1, count, n) from its first edge."""
    n, slots, axes, total = sizes[0], sizes[1], sizes[2], firsts[sizes[2]]
    own, items = len(columns), len(entries) // total * count
    turns = own + total
    x = turns + axes + n
    for group in range(first, last):
        used = min(LANES, items - group * LANES)
        for lane in range(used):
            member, column = divmod(group * LANES + lane, count)
            _gather(w, own, total, lane, entries, member * total)
            _gather(w, x, n, lane, path, (member * (slots + 1) * count + column) * n)
        for slot in range(slots):
            for lane in range(used):
                member = (group * LANES + lane) // count
                _gather(w, turns, axes, lane, angles, (member * slots + slot) * axes)
            _exponent(w, firsts, places, own // 2, own, turns, 1.0 / plan[2 * slot])
            for _ in range(plan[2 * slot]):
                _horner(w, starts, columns, n, 0, plan[2 * slot + 1], x, x + n, x)
            for lane in range(used):
                member, column = divmod(group * LANES + lane, count)
                scatter(
                    w, x, n, lane, path, ((member * (slots + 1) + slot + 1) * count + column) * n
                )


@entry
def slopes(
    sizes: Integers,
    starts: Indices,
    columns: Indices,
    firsts: Integers,
    places: Indices,
    entries: Floats,
    angles: Floats,
    plan: Integers,
    w: Written,
    count: int,
    path: Floats,
    sources: Integers,
    ends: Integers,
    costates: Floats,
    found: Written,
    first: int,
    last: int,
) -> None:
    """For ``costates`` (members, c, n), each of one column of the path at one edge, the
    derivatives (members, c, varied, slots).
    """
    n, slots, axes, varied, total = sizes[0], sizes[1], sizes[2], sizes[3], firsts[sizes[2]]
    own, width = len(columns), len(sources)
    turns, items = own + total, len(costates) // n
    zero = turns + axes
    costate, spare, sums = zero + n, zero + 2 * n, zero + 4 * n
    terms = sums + varied
    kept = terms + sizes[4] * n
    for group in range(first, last):
        used, latest = min(LANES, items - group * LANES), 0
        _add(w, costate, n, zero, zero)
        for lane in range(used):
            member, column = divmod(group * LANES + lane, width)
            _gather(w, own, total, lane, entries, member * total)
            latest = max(latest, ends[column])
        for slot in range(latest - 1, -1, -1):
            substeps, order = plan[2 * slot], plan[2 * slot + 1]
            for lane in range(used):
                member, column = divmod(group * LANES + lane, width)
                _gather(w, turns, axes, lane, angles, (member * slots + slot) * axes)
                place = (member * (slots + 1) + slot) * count + sources[column]
                _gather(w, kept, n, lane, path, place * n)
                if ends[column] == slot + 1:
                    _gather(w, costate, n, lane, costates, (group * LANES + lane) * n)
            _exponent(w, firsts, places, own // 2, own, turns, 1.0 / substeps)
            for step in range(substeps - 1):
                _horner(
                    w, starts, columns, n, 0, order, kept + step * n, spare, kept + step * n + n
                )
            for axis in range(varied):
                store(w, sums + axis, spread(0.0))
            for step in range(substeps - 1, -1, -1):
                _add(w, terms, n, kept + step * n, zero)
                for power in range(1, order):
                    term = terms + power * n
                    _product(w, starts, columns, n, 0, term - n, power, zero, term)
                m = costate
                for power in range(order, 0, -1):
                    term, by = terms + (power - 1) * n, 1.0 / (power * substeps)
                    for a in range(varied):
                        _pair(w, places, firsts[a], firsts[a + 1], own, m, term, by, sums + a)
                    target = costate if power == 1 else spare + power % 2 * n
                    _product(w, starts, columns, n, n, m, power, costate, target)
                    m = target
            for lane in range(used):
                for axis in range(varied):
                    place = ((group * LANES + lane) * varied + axis) * slots + slot
                    found[place] = w[(sums + axis) * LANES + lane]


@entry
def in_slots(
    sizes: Integers,
    starts: Indices,
    columns: Indices,
    firsts: Integers,
    places: Indices,
    entries: Floats,
    angles: Floats,
    plan: Integers,
    w: Written,
    count: int,
    vectors: Floats,
    costates: Floats,
    moved: Written,
    right: Written,
    left: Written,
    bends: Written,
    first: int,
    last: int,
) -> None:
    """For ``vectors`` x and ``costates`` λ of the shape (members, slots, count, n), each slot's
    E x, ∂_a E x, ∂_a Eᵀ λ, and the halves of λ·∂_a ∂_b E x with a before b.

    An empty array asks for nothing. The derivatives have their axis before that of the count.
    """
    n, slots, axes, total = sizes[0], sizes[1], sizes[2], firsts[sizes[2]]
    own, items, varied = len(columns), len(vectors) // n, sizes[3] * (len(right) > 0)
    turns, second = own + total, len(costates) > 0
    zero = turns + axes
    x, spare, tangents = zero + n, zero + 2 * n, zero + 4 * n
    rests, sums = tangents + varied * n, tangents + 3 * varied * n
    adjoints = sums + varied * varied
    kept, held = adjoints + (sizes[4] + 1) * n, -1
    for group in range(first, last):
        used, substeps, order = min(LANES, items - group * LANES), 1, 2
        lowest, highest = (
            group * LANES // (slots * count),
            (group * LANES + used - 1) // (slots * count),
        )
        for lane in range(used):
            item = group * LANES + lane
            member, slot = divmod(item // count, slots)
            if lowest != held or highest != held:
                _gather(w, own, total, lane, entries, member * total)
            _gather(w, turns, axes, lane, angles, item // count * axes)
            _gather(w, x, n, lane, vectors, item * n)
            substeps, order = max(substeps, plan[2 * slot]), max(order, plan[2 * slot + 1])
        held = lowest if lowest == highest else -1
        _exponent(w, firsts, places, own // 2, own, turns, 1.0 / substeps)
        if second:
            for lane in range(used):
                _gather(w, kept + (substeps - 1) * n, n, lane, costates, (group * LANES + lane) * n)
            for k in range(varied * n):
                store(w, tangents + k, spread(0.0))
            for k in range(varied * varied):
                store(w, sums + k, spread(0.0))
            for step in range(substeps - 1, -1, -1):
                _adjoints(w, starts, columns, n, order, kept + step * n, zero, adjoints)
                if step:
                    _add(w, kept + (step - 1) * n, n, adjoints, zero)
                for a in range(varied):
                    source = carried = tangents + a * n
                    for power in range(order, 0, -1):
                        target = carried if power == 1 else spare + power % 2 * n
                        m, by = adjoints + power * n, 1.0 / (power * substeps)
                        _product(w, starts, columns, n, n, source, power, carried, target)
                        _push(w, places, firsts[a], firsts[a + 1], own, 1, m, by, target)
                        source = target
            _by_axis(w, tangents, n, varied, count, group, used, left)
        for k in range(varied * n):
            store(w, tangents + k, spread(0.0))
        for step in range(substeps):
            if not varied:
                _horner(w, starts, columns, n, 0, order, x, spare, x)
                continue
            if second and step:
                _adjoints(w, starts, columns, n, order, kept + step * n, zero, adjoints)
            _add(w, spare, n, x, zero)
            for a in range(varied):
                _add(w, rests + 2 * a * n, n, tangents + a * n, zero)
            for power in range(1, order + 1):
                old, new, by = (1 - power % 2) * n, power % 2 * n, 1.0 / (power * substeps)
                for a in range(varied):
                    rest, m = rests + 2 * a * n, adjoints + power * n
                    for b in range(varied * second):
                        place = sums + a * varied + b
                        _pair(w, places, firsts[b], firsts[b + 1], own, m, rest + old, by, place)
                    _product(w, starts, columns, n, 0, rest + old, power, zero, rest + new)
                    _push(w, places, firsts[a], firsts[a + 1], own, 0, spare + old, by, rest + new)
                    _add(w, tangents + a * n, n, tangents + a * n, rest + new)
                _product(w, starts, columns, n, 0, spare + old, power, zero, spare + new)
                _add(w, x, n, x, spare + new)
        _by_axis(w, tangents, n, varied, count, group, used, right)
        for lane in range(used):
            item, pairs = group * LANES + lane, varied * varied * second
            scatter(w, x, n * (len(moved) > 0), lane, moved, item * n)
            scatter(w, sums, pairs, lane, bends, item * pairs)
