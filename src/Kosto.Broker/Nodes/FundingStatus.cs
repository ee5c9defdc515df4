using System.Collections.Concurrent;
using Microsoft.Extensions.Logging;

namespace Kosto.Broker.Nodes;

/// <summary>Why a node's channel is not being opened or topped up.</summary>
internal enum FundingObstacle
{
    /// <summary>The broker's wallet, or its limit on what lies in channels, has no room.</summary>
    Float,

    /// <summary>The node's machine has used up its gas allowance, and its fees have not paid for more.</summary>
    GasAllowance,
}

/// <summary>
/// What this process has noticed about the funding of nodes' channels. It is not stored, since all of it is noticed
/// again after a restart.
/// </summary>
internal sealed partial class FundingStatus(TimeProvider clock, ILogger logger)
{
    /// <summary>
    /// A job that has gone must not cause a deposit later. One that still waits is noticed again in each round of
    /// matching.
    /// </summary>
    private static readonly TimeSpan ShortfallLifetime = TimeSpan.FromMinutes(15);

    private readonly ConcurrentDictionary<Address, (Amount Needed, DateTimeOffset Until)> _shortfalls = new();
    private readonly ConcurrentDictionary<Address, FundingObstacle> _obstacles = new();

    /// <summary>Notes that a funded job waits only because the node's channel has less than this free.</summary>
    public void NoteShortfall(Address node, Amount needed) =>
        _shortfalls[node] = (needed, clock.GetUtcNow() + ShortfallLifetime);

    public Amount ShortfallOf(Address node) =>
        _shortfalls.TryGetValue(node, out var noted) && clock.GetUtcNow() < noted.Until ? noted.Needed : Amount.Zero;

    public void NoteUnfunded(Address node, FundingObstacle obstacle)
    {
        var isNews = !_obstacles.TryGetValue(node, out var known) || known != obstacle;
        _obstacles[node] = obstacle;
        if (isNews)
        {
            LogUnfunded(logger, node, Describe(obstacle));
        }
    }

    /// <summary>Why the node's channel gets no money, or null if nothing is known to be in the way.</summary>
    public string? ObstacleOf(Address node) =>
        _obstacles.TryGetValue(node, out var obstacle) ? Describe(obstacle) : null;

    public void Forget(Address node)
    {
        _shortfalls.TryRemove(node, out _);
        _obstacles.TryRemove(node, out _);
    }

    private static string Describe(FundingObstacle obstacle) => obstacle == FundingObstacle.Float
        ? "the broker's wallet or its --max-committed has no room"
        : "the node's channels have cost more gas than its fees and the broker's --node-gas allow";

    [LoggerMessage(LogLevel.Warning, "The channel to node {Node} gets no deposit: {Cause}")]
    private static partial void LogUnfunded(ILogger logger, Address node, string cause);
}
