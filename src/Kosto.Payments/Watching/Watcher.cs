using Kosto.Payments.Chain.Following;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;
using Microsoft.Extensions.Logging;

namespace Kosto.Payments.Watching;

/// <summary>
/// Follows the chain for a broker or a node and defends its channels, unattended. It also says whether a new lock could
/// be enforced, since no work may be taken while it could not.
/// </summary>
internal sealed partial class Watcher(Party party, WatchPolicy policy, IChannelListener? listener, ILogger logger)
{
    /// <summary>Lock expiries allow one margin for a view of the chain that lags. Work stops at half of that.</summary>
    private const long MaxViewAgeSeconds = Timing.MarginSeconds / 2;

    private readonly ChainPoller _poller =
        new(party, policy, (writer, changed, _) => TrackChannels(writer, party.Address, changed), logger);

    private readonly Heartbeat _heartbeat = new(party, policy);
    private readonly HashSet<ChannelId> _reportedStale = [];
    private volatile View? _view;

    /// <summary>Why there is no view yet.</summary>
    private volatile string? _readingProblem;
    private EstimatedTime? _withdrawalIntervalStart;

    /// <summary>Why no new work should be taken, or null if all is well.</summary>
    public string? Problem => ChainProblem ?? _view?.Budget.Problem;

    /// <summary>
    /// Whether a new lock could be claimed without its payer's help. This holds for a while after gas has become too
    /// short for new work.
    /// </summary>
    public bool CanDefend => ChainProblem is null && _view?.Budget.CoversPresentPrice == true;

    /// <summary>How much of the native coin can be spent with enough left to defend every channel.</summary>
    public Amount Spare => _view is { } view && Problem is null ? view.Budget.Spare : Amount.Zero;

    /// <summary>Null until the chain has been read.</summary>
    public WatchThresholds? WatchThresholds => _view?.WatchThresholds;

    /// <summary>Whether there is gas for one more stranger who goes beyond its credit without a bond.</summary>
    public bool AllowsUnbonded => _view?.Budget.AllowsUnbonded == true;

    /// <summary>Whether there is gas for one more stranger who goes beyond its credit with a bond.</summary>
    public bool AllowsBonded => _view?.Budget.AllowsBonded == true;

    /// <summary>How many confirmed blocks are left to read.</summary>
    public long BlocksBehind => _poller.BlocksBehind;

    private string? ChainProblem
    {
        get
        {
            if (_view is not { } view)
            {
                return _readingProblem ?? "the chain has not been read yet";
            }

            if (view.ChainProblem is not null)
            {
                return view.ChainProblem;
            }

            var ageSeconds = party.Clock.GetElapsedTime(view.ReadAt).TotalSeconds;
            return ageSeconds > MaxViewAgeSeconds ? "the chain cannot be reached" : null;
        }
    }

    /// <summary>
    /// One round: sends what is queued, polls the chain if that is due, and queues what the store then calls for.
    /// </summary>
    /// <returns>
    /// Whether expired locks were declared dead. That waits until the store has every secret that could open them.
    /// </returns>
    public async Task<bool> TickAsync(CancellationToken cancellation)
    {
        // In this order, a transaction that has left the queue is in the view that decides whether to send it again.
        await TrySendAsync(cancellation);
        var reading = await ReadChainAsync(cancellation);
        if (reading.Funds is not { } funds)
        {
            _readingProblem = reading.Problem;
            PublishChainProblem(reading.Problem);
            await RegisterWithoutViewAsync(cancellation);
            return false;
        }

        var dataPrice = party.Chain.DataFees.LastPerGas;
        var thresholds = new WatchThresholds(policy, party.Deployment, funds.GasPrice) { DataPrice = dataPrice };
        var time = await party.Store.ReadAsync(reader => ChainView.Time(reader, party.Clock), cancellation);
        _withdrawalIntervalStart ??= time.Now;
        var mayWithdraw = time.Now - _withdrawalIntervalStart.Value >= policy.WithdrawEverySeconds;
        var defended = await party.Store.WriteAsync(
            writer => Defend(writer, reading, thresholds, mayWithdraw), cancellation);
        if (mayWithdraw)
        {
            _withdrawalIntervalStart = time.Now;
        }

        var budget = new GasBudget(party.Address, funds.Balance, defended.Reserve, defended.Thresholds);
        Publish(new View(defended.Thresholds, reading.Problem ?? BlockAgeProblem(time), budget, reading.ReadAt));
        await ReportStaleChannelsAsync(cancellation);
        if (reading.IsFresh)
        {
            await _heartbeat.SendIfDueAsync(time, budget, cancellation);
            await _poller.SendAsync(cancellation);
        }

        return defended.MayExpire;
    }

    private static void TrackChannels(IWriter writer, Address account, IEnumerable<ChannelFacts> changed)
    {
        foreach (var facts in changed)
        {
            Ledgers.Track(writer, account, facts);
        }

        RollbackGuard.OnChannelsSeen(writer);
    }

    private static List<ChannelId> StaleChannels(IReader reader)
    {
        var outgoing = reader.Scan(Ledgers.Outgoing, Ledgers.Live)
            .Where(ledger => ledger.Status == LedgerStatus.Stale)
            .Select(ledger => ledger.State.Channel);
        var incoming = reader.Scan(Ledgers.Incoming, Ledgers.Live)
            .Where(ledger => ledger.Status == LedgerStatus.Stale)
            .Select(ledger => ledger.Promise.State.Channel);
        return [.. outgoing, .. incoming];
    }

    private async Task TrySendAsync(CancellationToken cancellation)
    {
        try
        {
            await _poller.SendAsync(cancellation);
        }
        catch (KostoException)
        {
            // One failed call must not stop every defence. The round's last step reports the failure if it lasts.
        }
    }

    private async Task<ChainReading> ReadChainAsync(CancellationToken cancellation)
    {
        try
        {
            return await _poller.ReadAsync(isShortOfGas: _view?.Budget.Problem is not null, cancellation);
        }
        catch (KostoException error)
        {
            _readingProblem = $"the chain has not been read yet: {error.Message.TrimEnd('.')}";

            // Any other error may pass, so it stops work only once the last view has grown too old.
            if (error.Error == KostoError.ChainFailure)
            {
                PublishChainProblem(error.Message);
            }

            await RegisterWithoutViewAsync(cancellation);
            throw;
        }
    }

    /// <summary>
    /// A lock expires whether or not the chain's events can be read, and registering its secret needs none of them.
    /// </summary>
    private async Task RegisterWithoutViewAsync(CancellationToken cancellation)
    {
        try
        {
            var thresholds = _view?.WatchThresholds
                ?? new WatchThresholds(policy, party.Deployment, await _poller.FallbackGasPriceAsync(cancellation));
            await party.Store.WriteAsync(writer => RegisterExpiringSecrets(writer, thresholds), cancellation);
            await _poller.SendAsync(cancellation);
        }
        catch (KostoException)
        {
            // The follower's error is the one to report, and the next round tries again.
        }
    }

    private void RegisterExpiringSecrets(IWriter writer, WatchThresholds thresholds)
    {
        var time = ChainView.Time(writer, party.Clock);
        new PayeeDefence(writer, time, thresholds.WithStoredQuote(writer)).RegisterAllExpiringSecrets();
    }

    private DefenceResult Defend(IWriter writer, ChainReading reading, WatchThresholds unquoted, bool mayWithdraw)
    {
        // A lock dies at the value that the store's registry shows. If the payee's secret were among unread events, a
        // broker would free the client's lock and still have to pay the node. Another replica may have reset the store
        // since this one's last poll, so the gap is checked inside this transaction.
        var mayExpire = reading.Problem is null && _poller.HasSeen(HistoryGap.Read(writer));
        var thresholds = unquoted.WithStoredQuote(writer);
        RollbackGuard.OnCaughtUp(writer);
        var reserve = new ChannelDefence(party, listener, writer).DefendAll(thresholds, mayWithdraw, mayExpire);
        return new DefenceResult(thresholds, reserve, mayExpire);
    }

    /// <summary>Nothing can be registered on a chain that has halted, so a lock taken meanwhile could expire.</summary>
    private string? BlockAgeProblem(ChainTime time)
    {
        var maxAgeSeconds = policy.MaxBlockAgeOn(party.Deployment);
        if (time.Now - time.Head <= maxAgeSeconds)
        {
            return null;
        }

        return $"the chain's newest block is more than {maxAgeSeconds} s old: "
            + "the chain has halted, the endpoint is stuck, or this machine's clock is ahead";
    }

    private async Task ReportStaleChannelsAsync(CancellationToken cancellation)
    {
        foreach (var channel in await party.Store.ReadAsync(StaleChannels, cancellation))
        {
            var isNew = _reportedStale.Add(channel);
            if (isNew)
            {
                LogStale(logger, channel);
            }
        }
    }

    private void PublishChainProblem(string? problem)
    {
        if (_view is { } last)
        {
            Publish(last with { ChainProblem = problem });
        }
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

    [LoggerMessage(
        LogLevel.Warning,
        "Jobs beyond their channel's credit may wait: clients' unpaid locks have used up their share of the wallet. "
        + "Add to it, or close the idle channels that hold locks")]
    private static partial void LogRationed(ILogger logger);

    [LoggerMessage(LogLevel.Information, "Taking work again")]
    private static partial void LogResumed(ILogger logger);

    [LoggerMessage(
        LogLevel.Critical,
        "The record of channel {Channel} is stale, as after restoring a backup. "
        + "Nothing more will be signed or claimed from it")]
    private static partial void LogStale(ILogger logger, ChannelId channel);

    private sealed record DefenceResult(WatchThresholds Thresholds, GasReserve Reserve, bool MayExpire);

    /// <summary>What the last complete round found. Other threads read it, so it is replaced as a whole.</summary>
    private sealed record View(WatchThresholds WatchThresholds, string? ChainProblem, GasBudget Budget, long ReadAt)
    {
        public string? Problem => ChainProblem ?? Budget.Problem;

        public bool IsRationed => Problem is null && !(Budget.AllowsBonded && Budget.AllowsUnbonded);
    }
}
