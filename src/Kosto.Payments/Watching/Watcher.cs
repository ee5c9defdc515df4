using Kosto.Attestation.Messages;
using Kosto.Core.Enclaves;
using Kosto.Payments.Chain.Following;
using Kosto.Payments.Channels;
using Kosto.Payments.Credit;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;
using Microsoft.Extensions.Logging;

namespace Kosto.Payments.Watching;

/// <summary>Follows the chain for a broker or a node and defends its channels, unattended.</summary>
internal sealed partial class Watcher(Party party, WatchPolicy policy, IChannelListener? listener, ILogger logger)
{
    /// <summary>A view of the chain that lags by more than this has used up the margin that lock expiries allow for it.</summary>
    private const long MaxLagSeconds = Timing.MarginSeconds;

    private readonly ChainPoller _poller = new(party, policy, (writer, changed, _) => Track(writer, party.Address, changed), logger);
    private readonly Heartbeat _heartbeat = new(party, policy);
    private readonly HashSet<ChannelId> _stale = [];
    private volatile View? _view;
    private volatile string? _readingProblem;
    private long? _nextWithdrawal;

    /// <summary>Why no new work should be taken, or null if all is well.</summary>
    public string? Problem => ChainProblem ?? _view?.Budget.Problem;

    /// <summary>Whether a new lock could be claimed alone. It holds for a while after gas has become too short for new work.</summary>
    public bool CanDefend => ChainProblem is null && _view?.Budget.CoversPresentPrice == true;

    /// <summary>How much of the native coin can be spent with enough left to defend every channel.</summary>
    public Amount Spare => _view is { } view && Problem is null ? view.Budget.Spare : Amount.Zero;

    /// <summary>Null until the chain has been read.</summary>
    public WatchThresholds? WatchThresholds => _view?.WatchThresholds;

    /// <summary>Whether there is gas for one more stranger who goes beyond its credit without a bond.</summary>
    public bool AllowsUnbonded => _view?.Budget.AllowsUnbonded == true;

    /// <summary>The same for one with a bond.</summary>
    public bool AllowsBonded => _view?.Budget.AllowsBonded == true;

    /// <summary>How many confirmed blocks are left to read.</summary>
    public long BlocksBehind => _poller.BlocksBehind;

    private string? ChainProblem => _view switch
    {
        null => _readingProblem ?? "the chain has not been read yet",
        { ChainProblem: { } problem } => problem,
        { ReadAt: var readAt } when party.Clock.GetElapsedTime(readAt).TotalSeconds > MaxLagSeconds / 2 => "the chain cannot be reached",
        _ => null,
    };

    /// <summary>One round: send what is queued, read the chain if that is due, and queue what the store then calls for.</summary>
    /// <returns>Whether expired locks were ended, which waits until the store has every secret that could open them.</returns>
    public async Task<bool> TickAsync(CancellationToken cancellation)
    {
        // In this order, a transaction that has left the queue is in the view that decides whether to send it again.
        try
        {
            await _poller.SendAsync(cancellation);
        }
        catch (KostoException)
        {
            // One call that the provider fails must not stop every defence. The round's last step reports it if it lasts.
        }

        ChainReading reading;
        try
        {
            reading = await _poller.ReadAsync(isShortOfGas: _view?.Budget.Problem is not null, cancellation);
        }
        catch (KostoException error)
        {
            _readingProblem = $"the chain has not been read yet: {error.Message.TrimEnd('.')}";
            if (error.Error == KostoError.ChainFailure && _view is { } last)
            {
                Publish(last with { ChainProblem = error.Message });
            }

            await RegisterUnseenAsync(cancellation);
            throw;
        }

        if (reading.Funds is not { } funds)
        {
            _readingProblem = reading.Problem;
            if (_view is { } last)
            {
                Publish(last with { ChainProblem = reading.Problem });
            }

            await RegisterUnseenAsync(cancellation);
            return false;
        }

        var thresholds = new WatchThresholds(policy, party.Deployment, funds.GasPrice) { DataPrice = party.Chain.DataFees.LastPerGas };
        var time = await party.Store.ReadAsync(reader => ChainView.Time(reader, party.Clock), cancellation);
        var mayWithdraw = time.Now >= (_nextWithdrawal ??= time.Now + policy.WithdrawEverySeconds);
        var mayExpire = false;
        (thresholds, var reserve) = await party.Store.WriteAsync(
            writer =>
            {
                mayExpire = reading.Problem is null && _poller.HasSeen(HistoryGap.Read(writer));
                return Defend(writer, thresholds.WithQuote(writer), mayWithdraw, mayExpire);
            },
            cancellation);
        if (mayWithdraw)
        {
            _nextWithdrawal = time.Now + policy.WithdrawEverySeconds;
        }

        var budget = new GasBudget(party.Address, funds.Balance, reserve, thresholds);
        Publish(new View(thresholds, reading.Problem ?? BlockAgeProblem(time), budget, reading.ReadAt));
        foreach (var channel in (await party.Store.ReadAsync(StaleChannels, cancellation)).Where(_stale.Add))
        {
            LogStale(logger, channel);
        }

        if (reading.IsFresh)
        {
            await _heartbeat.SendIfDueAsync(time, budget, cancellation);
            await _poller.SendAsync(cancellation);
        }

        return mayExpire;
    }

    private static void Track(IWriter writer, Address account, IEnumerable<ChannelFacts> changed)
    {
        foreach (var facts in changed)
        {
            Ledgers.Track(writer, account, facts);
        }

        RollbackGuard.OnChannelsSeen(writer);
    }

    private static List<ChannelId> StaleChannels(IReader reader) =>
    [
        .. reader.Scan(Ledgers.Outgoing, Ledgers.Live).Where(ledger => ledger.Status == LedgerStatus.Stale).Select(ledger => ledger.State.Channel),
        .. reader.Scan(Ledgers.Incoming, Ledgers.Live).Where(ledger => ledger.Status == LedgerStatus.Stale).Select(ledger => ledger.Promise.State.Channel),
    ];

    /// <summary>Nothing can be registered on a chain that has halted, and a lock that is signed meanwhile would lapse.</summary>
    private string? BlockAgeProblem(ChainTime time)
    {
        var age = time.Now - time.Head;
        return age > policy.MaxBlockAgeOn(party.Deployment)
            ? $"the chain's newest block is more than {policy.MaxBlockAgeOn(party.Deployment)} s old: the chain has halted, the endpoint is stuck, or this machine's clock is ahead"
            : null;
    }

    /// <summary>A lock expires whether or not the chain's events can be read, and registering its secret needs none of them.</summary>
    private async Task RegisterUnseenAsync(CancellationToken cancellation)
    {
        try
        {
            var thresholds = _view?.WatchThresholds ?? new WatchThresholds(policy, party.Deployment, await _poller.GasPriceAsync(cancellation));
            await party.Store.WriteAsync(writer => new PayeeDefence(writer, ChainView.Time(writer, party.Clock), thresholds.WithQuote(writer)).RegisterAllExpiringSecrets(), cancellation);
            await _poller.SendAsync(cancellation);
        }
        catch (KostoException)
        {
            // The follower's error is the one to report, and the next round tries again.
        }
    }

    private (WatchThresholds, GasReserve) Defend(IWriter writer, WatchThresholds thresholds, bool mayWithdraw, bool mayExpire)
    {
        RollbackGuard.OnCaughtUp(writer);
        var time = ChainView.Time(writer, party.Clock);
        GasReserve gas = default;

        // What this account owes comes first: a lock that dies there tells it what to claim from the hop before.
        foreach (var facts in writer.Scan(Ledgers.Outgoing, Ledgers.Live).Select(ledger => ChainView.Facts(writer, ledger.State.Channel)).OfType<ChannelFacts>())
        {
            gas += new GasReserve(PayerDefence.Defend(writer, facts, time, party.Deployment));
            if (mayExpire && party.Payer.Expire(writer, facts, time) is { Count: > 0 } dead)
            {
                listener?.OnDead(writer, dead);
            }
        }

        var defence = new PayeeDefence(writer, time, thresholds);
        foreach (var ledger in writer.Scan(Ledgers.Incoming, Ledgers.Live))
        {
            if (ChainView.Facts(writer, ledger.Promise.State.Channel) is { } facts)
            {
                if (ledger.Status != LedgerStatus.Active || facts.Phase != ChannelPhase.Open)
                {
                    listener?.OnUnfunded(writer, [.. ledger.Locks.Where(held => !held.Resolved).Select(held => held.Job).OfType<JobId>().Distinct()]);
                }

                gas += defence.Defend(facts, Ledgers.Payee(writer, facts.Id), mayWithdraw);
            }
        }

        return (thresholds, gas with { UnbondedSpent = UnbondedGas.SpentLately(writer, time.Now) });
    }

    private void Publish(View view)
    {
        if (view.Problem is { } problem && _view?.Problem is null)
        {
            LogStopped(logger, problem);
        }
        else if (view.Problem is null && _view?.Problem is not null)
        {
            LogResumed(logger);
        }

        if (view.IsRationed && _view?.IsRationed != true)
        {
            LogRationed(logger);
        }

        _view = view;
    }

    [LoggerMessage(LogLevel.Warning, "Taking no new work: {Problem}")]
    private static partial void LogStopped(ILogger logger, string problem);

    [LoggerMessage(LogLevel.Warning, "Jobs beyond their channel's credit may wait: clients' unpaid locks have used up their share of the wallet. Add to it, or close the idle channels that hold locks")]
    private static partial void LogRationed(ILogger logger);

    [LoggerMessage(LogLevel.Information, "Taking work again")]
    private static partial void LogResumed(ILogger logger);

    [LoggerMessage(LogLevel.Critical, "The record of channel {Channel} is stale, as after restoring a backup. Nothing more will be signed or claimed from it")]
    private static partial void LogStale(ILogger logger, ChannelId channel);

    private sealed record View(WatchThresholds WatchThresholds, string? ChainProblem, GasBudget Budget, long ReadAt)
    {
        public string? Problem => ChainProblem ?? Budget.Problem;

        public bool IsRationed => Problem is null && !(Budget.AllowsBonded && Budget.AllowsUnbonded);
    }
}
