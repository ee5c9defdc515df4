using System.Runtime.InteropServices;

namespace Kosto.Broker;

/// <summary>Where each waiting request stands, under a number that stays the same as it moves. A million of them are one array to the collector.</summary>
internal sealed class TicketBook<TLine>
{
    private readonly List<(TLine Line, int Position)> _places = [];
    private readonly Stack<int> _returned = new();

    public ref (TLine Line, int Position) this[int ticket] => ref CollectionsMarshal.AsSpan(_places)[ticket];

    public int Issue(TLine line)
    {
        if (!_returned.TryPop(out var ticket))
        {
            ticket = _places.Count;
            _places.Add(default);
        }

        this[ticket].Line = line;
        return ticket;
    }

    public void Return(int ticket)
    {
        this[ticket] = default;
        _returned.Push(ticket);
    }
}
