using Kosto.Payments.Chain;
using Kosto.Payments.Chain.Following;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Payments.Watching;

namespace Kosto.Cli.Doctor;

/// <summary>Tries on an endpoint what following the chain will ask of it.</summary>
internal static class ChainDoctor
{
    private const int HistoryRequests = 16;

    /// <summary>
    /// Below this, a day's absence from a chain with 2 s blocks takes hundreds of requests to catch up.
    /// </summary>
    private const int NarrowRangeBlocks = 100;

    public static async Task<Finding> ExamineAsync(
        ChainClient chain, Role role, TimeProvider clock, CancellationToken cancellation)
    {
        await chain.VerifyAsync(cancellation);
        var head = await chain.Node.BlockAsync(null, cancellation);
        var confirmed = await chain.ConfirmedUnderAsync(head, cancellation);
        var (count, counted) = await chain.State.NearestEventCountAsync(confirmed, head, cancellation);
        await chain.Logs.PreviousAsync(confirmed.Number, cancellation);
        var rangeBlocks = chain.Logs.Blocks;

        Warning?[] found =
        [
            OfHeadAge(chain, head, clock),
            OfRule(chain, head, confirmed),
            counted == confirmed ? null : new Warning(
                $"The endpoint has dropped the state of that block, {head.Number - confirmed.Number} behind the head, so reading it takes more calls.",
                "Use an endpoint that keeps more state, or a shorter --confirmations."),
            await OfHistoryAsync(chain, role, HistoryPosition.At(counted.Number, count), cancellation),
            rangeBlocks >= NarrowRangeBlocks ? null : new Warning(
                $"The endpoint gives logs for only about {rangeBlocks} blocks at a time.", "Catching up will be slow. An endpoint with wider ranges avoids that."),
        ];
        var warnings = found.OfType<Warning>().ToList();
        var detail = $"Chain {chain.Deployment.ChainId} has Kosto's contract at {AddressText.Checksummed(chain.Deployment.Contract)}; block {confirmed.Number} is confirmed.";
        return warnings.Count == 0
            ? new Finding("chain", Health.Ok, detail)
            : new Finding(
                "chain",
                Health.Warning,
                string.Join(' ', warnings.Select(each => each.Detail).Prepend(detail)),
                string.Join(' ', warnings.Select(each => each.Advice)));
    }

    private static Warning? OfHeadAge(ChainClient chain, BlockHeader head, TimeProvider clock)
    {
        var age = clock.GetUtcNow().ToUnixTimeSeconds() - head.Time;
        if (chain.Deployment.IsDevelopment() || age <= WatchPolicy.DefaultMaxBlockAgeSeconds)
        {
            return null;
        }

        var unlessQuiet = KnownChains.Of(chain.Deployment.ChainId).MinesEmptyBlocks
            ? "Check"
            : "Unless the chain is only quiet, check";
        return new Warning(
            $"Its newest block is {age / 60} minutes old.",
            $"{unlessQuiet} this machine's clock, and that the chain's node is in sync.");
    }

    private static Warning? OfRule(ChainClient chain, BlockHeader head, BlockHeader confirmed)
    {
        var rule = chain.Confirmations;
        var lag = head.Time - confirmed.Time;
        if (chain.Deployment.IsDevelopment())
        {
            return null;
        }

        if (rule is { Kind: ConfirmationKind.Depth, Count: > 0 }
            && !KnownChains.Of(chain.Deployment.ChainId).MinesEmptyBlocks)
        {
            return new Warning(
                $"The chain may mine no empty blocks, so {rule.Describe()} may take long.",
                "Confirm by age, as with --confirmations 60s.");
        }

        return rule.Kind != ConfirmationKind.Age && lag > ConfirmationRule.MaxAgeSeconds
            ? new Warning(
                $"It is {lag / 60} minutes behind the head, which leaves little of the margin for deadlines.",
                "Choose a shorter --confirmations.")
            : null;
    }

    /// <summary>Only a broker depends on old events: it owes locks that a secret among them could open.</summary>
    private static async Task<Warning?> OfHistoryAsync(
        ChainClient chain, Role role, HistoryPosition position, CancellationToken cancellation)
    {
        if (role != Role.Broker)
        {
            return null;
        }

        const string Advice = "A new broker starts without them. One that has lost its store, or has nodes of release 0.1.0, needs an endpoint that keeps all logs for one start.";
        var history = new HistoryReader(chain);
        try
        {
            for (var requests = 0; requests < HistoryRequests && position.UnreadEvents > 0 && !history.HasGivenUp; requests++)
            {
                (position, _) = await history.ReadAsync(position, cancellation);
            }

            if (position.UnreadEvents == 0
                || (!history.HasGivenUp && await HasFirstEventAsync(chain, position, cancellation)))
            {
                return null;
            }
        }
        catch (KostoException error) when (error.Error == KostoError.Unavailable)
        {
            return new Warning($"Its old events cannot be read: {error.Message}", Advice);
        }

        return history.HasGivenUp
            ? new Warning(
                $"The endpoint does not return the contract's first {position.UnreadEvents} event(s).", Advice)
            : new Warning(
                "A short search did not find the contract's first event, so the endpoint may have pruned old logs.",
                Advice);
    }

    private static async Task<bool> HasFirstEventAsync(
        ChainClient chain, HistoryPosition position, CancellationToken cancellation)
    {
        var reader = new EventReader(chain, ScanPosition.Start(await chain.FirstBlockAsync(cancellation), 0));
        var isWhole = true;
        while (isWhole && reader.Position.Count() == 0 && reader.Requests < HistoryRequests)
        {
            isWhole = await reader.ReadAsync(position.ProvedBlock, long.MaxValue, cancellation);
        }

        return reader.Position.Count() > 0;
    }

    private sealed record Warning(string Detail, string Advice);
}
