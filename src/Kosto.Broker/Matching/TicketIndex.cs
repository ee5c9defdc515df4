namespace Kosto.Broker;

/// <summary>
/// Finds tickets by their requests' hash codes, with linear probing. Among a million requests a dictionary misses the cache
/// several times for each one that it adds or rehashes. This misses once, and its slots are in the order of their codes,
/// so growing reads and writes them in sequence.
/// </summary>
internal sealed class TicketIndex
{
    /// <summary>Ticket 0 is never issued, and marks a free slot.</summary>
    public const int None = 0;

    private (uint Code, int Ticket)[] _slots = new (uint, int)[16];

    public int Count { get; private set; }

    public int Find<TState>(int hashCode, TState state, Func<TState, int, bool> isWanted)
    {
        var code = Scatter(hashCode);
        var slot = Home(code);
        while (_slots[slot].Ticket != None && !(_slots[slot].Code == code && isWanted(state, _slots[slot].Ticket)))
        {
            slot = After(slot);
        }

        return _slots[slot].Ticket;
    }

    public void Add(int hashCode, int ticket)
    {
        if (++Count > _slots.Length / 2)
        {
            var old = _slots;
            _slots = new (uint, int)[2 * old.Length];
            foreach (var entry in old.Where(entry => entry.Ticket != None))
            {
                Place(entry);
            }
        }

        Place((Scatter(hashCode), ticket));
    }

    public void Remove(int hashCode, int ticket)
    {
        var hole = Home(Scatter(hashCode));
        while (_slots[hole].Ticket != ticket)
        {
            hole = After(hole);
        }

        // A later entry moves into the hole if the hole lies on its way from home, so that no search stops short of it.
        for (var slot = After(hole); _slots[slot].Ticket != None; slot = After(slot))
        {
            if (Distance(Home(_slots[slot].Code), slot) >= Distance(hole, slot))
            {
                (_slots[hole], hole) = (_slots[slot], slot);
            }
        }

        _slots[hole] = default;
        Count--;
    }

    /// <summary>Fibonacci hashing, which spreads even consecutive codes over the high bits.</summary>
    private static uint Scatter(int hashCode) => unchecked((uint)hashCode * 2_654_435_769);

    private int Home(uint code) => (int)((code * (ulong)_slots.Length) >> 32);

    private int After(int slot) => (slot + 1) & (_slots.Length - 1);

    private int Distance(int from, int to) => (to - from) & (_slots.Length - 1);

    private void Place((uint Code, int Ticket) entry)
    {
        var slot = Home(entry.Code);
        while (_slots[slot].Ticket != None)
        {
            slot = After(slot);
        }

        _slots[slot] = entry;
    }
}
