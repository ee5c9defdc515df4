using System.Runtime.ExceptionServices;
using Kosto.Payments.Chain.Following;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Channels;
using Microsoft.Extensions.Logging;

namespace Kosto.Payments.Watching;

/// <param name="GasPrice">The base fee, the usual tip, and on a rollup a share of the data fee.</param>
/// <param name="Balance">The account's native coin.</param>
internal sealed record GasFunds(Amount GasPrice, Amount Balance);

/// <summary>What the last look at the chain found, besides what it stored.</summary>
/// <param name="Funds">Null while the store is catching up, so that nothing may be decided from it.</param>
/// <param name="Problem">What the store has yet to read before work is taken, or null.</param>
/// <param name="ReadAt">The clock's timestamp of the look.</param>
/// <param name="IsFresh">The look was made in this round.</param>
internal sealed record ChainReading(GasFunds? Funds, string? Problem, long ReadAt, bool IsFresh);

/// <summary>Makes a watcher's calls to the chain, and no more of them than its <see cref="PollSchedule"/> allows.</summary>
internal sealed partial class ChainPoller(Party party, WatchPolicy policy, ChainHook hook, ILogger logger)
{
    /// <summary>The tip and the balance are read in one of this many looks. The base fee comes with every head.</summary>
    private const int LooksPerFunds = 5;
    private const int IdleSlackSeconds = 10;

    private readonly ChainFollower _follower = new(party.Store, party.Chain, party.Address, party.Clock, hook) { MayStartAtHead = true };
    private readonly PollSchedule _schedule = new(policy.PollSecondsOn(party.Deployment), party.Clock);
    private readonly EarlyChannelReader _oldChannels = new(party.Store, party.Chain, party.Address);
    private readonly EarlySecretLookup _oldSecrets = new(party.Store, party.Chain, party.Clock);
    private readonly HistoryWatch _history = new(party, policy, logger);
    private ChainReading? _last;
    private ExceptionDispatchInfo? _failure;
    private (Amount Tip, Amount Balance)? _wallet;
    private Amount? _firstGasPrice;
    private int _looksSinceFunds;
    private bool _isRightChain;
    private bool _hasQueueMoved;

    public long BlocksBehind => _follower.BlocksBehind;

    /// <summary>Whether the last look knew the store's unread events. Another replica can have started the store anew since.</summary>
    public bool HasSeen(HistoryGap? gap) => gap is null || gap.Block == _history.GapBlock;

    /// <summary>Works the queue, once the endpoint is known to serve the right chain, since another's nonces would block it.</summary>
    public async Task SendAsync(CancellationToken cancellation)
    {
        if (await party.Store.ReadAsync(reader => reader.Count(TransactionQueue.Pending), cancellation) == 0)
        {
            return;
        }

        if (!_isRightChain)
        {
            await party.Chain.VerifyChainIdAsync(cancellation);
            _isRightChain = true;
        }

        _hasQueueMoved |= await party.Sender.TickAsync(cancellation);
    }

    /// <summary>For a service that has never caught up, and must still tell which secrets are worth their gas.</summary>
    public async Task<Amount> GasPriceAsync(CancellationToken cancellation)
    {
        if (_firstGasPrice is null || _looksSinceFunds >= LooksPerFunds)
        {
            _firstGasPrice = await party.Chain.GasPriceAsync(cancellation);
            _looksSinceFunds = 0;
        }

        return _firstGasPrice.Value;
    }

    /// <summary>Looks at the chain if that is due, and otherwise repeats the last look's result or its error.</summary>
    public async Task<ChainReading> ReadAsync(bool isShortOfGas, CancellationToken cancellation)
    {
        var isStoreBehind = await party.Store.ReadAsync(reader => ChainCursor.Read(reader) is null || ChainCursor.IsBehindOwnTransaction(reader), cancellation);
        var isReadingOn = _last is { Funds: null } || _history.IsInAHurry;
        var reason = _schedule.Decide(isNeeded: isStoreBehind || isReadingOn || _hasQueueMoved, party.Demand);
        if (reason == LookReason.None && _failure is not null)
        {
            _failure.Throw();
        }

        if (reason == LookReason.None && _last is not null)
        {
            await _oldSecrets.ReadAsync(cancellation);
            return _last with { IsFresh = false };
        }

        try
        {
            _looksSinceFunds++;
            var changesBefore = _follower.OwnChanges;
            _last = await LookAsync(reason, isShortOfGas, cancellation);
            _failure = null;

            // Whoever changed a channel has paid gas, so a look that finds that is not charged to the peers.
            _schedule.NoteLook(_follower.OwnChanges > changesBefore ? LookReason.Own : reason, succeeded: true);
            return _last;
        }
        catch (KostoException error)
        {
            _failure = ExceptionDispatchInfo.Capture(error);
            _schedule.NoteLook(reason, succeeded: false);
            throw;
        }
    }

    [LoggerMessage(LogLevel.Information, "Catching up with the chain: {Blocks} blocks are left")]
    private static partial void LogCatchingUp(ILogger logger, long blocks);

    private async Task<ChainReading> LookAsync(LookReason reason, bool isShortOfGas, CancellationToken cancellation)
    {
        var named = party.Demand.Take();
        _hasQueueMoved = false;

        // A payer may drop a lock as soon as the cursor has passed its expiry, so its secret is asked about first.
        await _oldSecrets.ReadAsync(cancellation);
        _follower.SlackSeconds = reason == LookReason.Idle ? IdleSlackSeconds : 0;
        await _follower.SyncAsync(cancellation);
        _isRightChain = true;
        if (_follower.BlocksBehind > 0 || _follower.Head is not { } head)
        {
            LogCatchingUp(logger, _follower.BlocksBehind);
            return new ChainReading(null, $"it is catching up with the chain, and {_follower.BlocksBehind} blocks are left", party.Clock.GetTimestamp(), IsFresh: true);
        }

        await _oldChannels.ReadAsync(named, head, cancellation);
        await _oldSecrets.ReadAsync(cancellation);
        var problem = await _history.ReadAsync(cancellation);
        if (_wallet is null || reason == LookReason.Own || isShortOfGas || _looksSinceFunds >= LooksPerFunds)
        {
            _wallet = (await party.Chain.Node.TipAsync(cancellation), await party.Chain.BalanceAsync(party.Address, Address.NativeCoin, cancellation));
            _looksSinceFunds = 0;
        }

        var dataPrice = await party.Chain.DataFees.PerGasAsync(head, cancellation);
        var funds = new GasFunds(head.BaseFee + _wallet.Value.Tip + dataPrice, _wallet.Value.Balance);
        return new ChainReading(funds, problem, party.Clock.GetTimestamp(), IsFresh: true);
    }
}
