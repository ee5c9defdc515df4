using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;

namespace Kosto.Simulation.Tests.Composing;

/// <summary>Plays a random sequence of the coalition's moves, one or two in each round. No attack is written down anywhere.</summary>
internal sealed class Composer
{
    /// <summary>How the tally's line for each move starts.</summary>
    public const string Label = "move: ";

    /// <summary>How many such lines there can be.</summary>
    public const int MoveKinds = 25;

    private const int TriesInATurn = 3;
    private const int MaxLongWaits = 3;

    private readonly Coalition _coalition;
    private readonly World _world;
    private readonly List<Move> _weighted;
    private readonly List<Move> _played = [];
    private readonly Queue<Move> _planned = [];
    private int _turnsLeft;
    private int _longWaits;
    private long _resumesAt;

    public Composer(Coalition coalition)
    {
        (_coalition, _world) = (coalition, coalition.World);
        var dice = _world.Dice;
        List<Move> moves = [.. MovesOf(coalition), new("wait", 2, Wait), new("repeat a stretch", 3, Repeat)];

        _weighted = [.. moves.SelectMany(move => Enumerable.Repeat(move, WeightInThisRun(move, dice)))];
        _weighted.Add(moves.Single(move => move.Name == "wait"));
        if (coalition.Role == CoalitionRole.Strangers)
        {
            _planned = new(moves.Where(move => move.Name == "open" || (move.Name == "register" && dice.Chance(0.7))));
        }

        _turnsLeft = dice.Between(40, 140);
        _world.EachRound += Play;
        _world.Stir();
    }

    /// <summary>Lets the moves run out, and then takes out all the money that the coalition can.</summary>
    public void Finish()
    {
        _world.PassUntil(() => _turnsLeft <= 0, long.MaxValue / 2);
        new CashOut(_coalition).Run();
        _world.EachRound -= Play;
    }

    private static IEnumerable<Move> MovesOf(Coalition coalition)
    {
        if (coalition.Role == CoalitionRole.Broker)
        {
            var broker = new BrokerMoves(coalition);
            return [.. new ChainMoves(coalition).All, .. new StateMoves(coalition, broker.Show).All, .. broker.All];
        }

        var client = new ClientMoves(coalition);
        return [.. new ChainMoves(coalition).All, .. new StateMoves(coalition, client.Show).All, .. client.All, .. new NodeMoves(coalition).All];
    }

    /// <summary>Each run leaves some moves out and favours others. The rare ones, which tend to end a channel, are left out most often.</summary>
    private static int WeightInThisRun(Move move, Dice dice)
    {
        var isLeftOut = dice.Chance(move.Weight switch { 1 => 0.6, < 10 => 0.3, _ => 0.05 });
        return isLeftOut ? 0 : move.Weight * dice.Pick(1, 1, 3);
    }

    private void Play()
    {
        NoteHalts();
        for (var turns = _world.Dice.Between(1, 2); turns > 0 && _turnsLeft > 0 && _world.Now >= _resumesAt; turns--)
        {
            _turnsLeft--;
            _world.Stir();
            TakeTurn();
        }
    }

    private void TakeTurn()
    {
        for (var tries = 0; tries < TriesInATurn; tries++)
        {
            var move = _planned.TryDequeue(out var planned) ? planned : _world.Dice.Pick(_weighted);
            if (move.Try())
            {
                _world.Trace.Count("cheaters", Label + move.Name);
                _played.Add(move);
                return;
            }
        }
    }

    /// <summary>Waits for seconds, or until attempts are taken back, deadlines pass or locks expire.</summary>
    private bool Wait()
    {
        var waitsLong = _longWaits < MaxLongWaits && _coalition.Habits.Does("wait long", 0.4);
        _longWaits += waitsLong ? 1 : 0;
        _resumesAt = _world.Now + (waitsLong
            ? _coalition.Habits.Pick("wait", World.IdleSeconds, Errand.TimeoutSeconds, Timing.WorkLockSeconds, Timing.DeliveryLockSeconds + World.IdleSeconds)
            : _world.Dice.Between(2, 6));
        _world.At(_resumesAt, _world.Stir);
        return true;
    }

    private bool Repeat()
    {
        if (_played.Count < 2 || _planned.Count > 0)
        {
            return false;
        }

        var stretch = _played.Skip(_world.Dice.Between(0, _played.Count - 2)).Take(_world.Dice.Between(2, 10)).ToList();
        foreach (var move in Enumerable.Repeat(stretch, _world.Dice.Between(1, 4)).SelectMany(moves => moves))
        {
            _planned.Enqueue(move);
        }

        return true;
    }

    private void NoteHalts()
    {
        foreach (var server in _world.Servers.Where(server => server is { IsHonest: true, IsUp: true }))
        {
            var watcher = server is NodeActor node ? node.Service.Watcher : ((BrokerActor)server).Service.Watcher;
            if (watcher.Problem is { } problem)
            {
                _coalition.Halted.TryAdd(server, problem);
            }
        }
    }
}
