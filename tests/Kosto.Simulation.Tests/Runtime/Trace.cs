using System.Text;

namespace Kosto.Simulation.Tests.Runtime;

/// <summary>What happened in a run, in order, and how often each fault, cheat and outcome occurred.</summary>
internal sealed class Trace(SimulatedClock clock)
{
    private readonly long _start = clock.Now;
    private readonly List<(long Time, string Who, string What)> _lines = [];

    public Dictionary<string, int> Tally { get; } = [];

    public void Note(string who, string what) => _lines.Add((clock.Now - _start, who, what));

    public void Count(string who, string what)
    {
        Note(who, what);
        Tally[what] = Tally.GetValueOrDefault(what) + 1;
    }

    public Hash ToHash() => Hash.Of(Encoding.UTF8.GetBytes(ToString()));

    public override string ToString() => string.Join('\n', _lines.Select(line => $"{line.Time,6} s  {line.Who,-8} {line.What}"));
}
