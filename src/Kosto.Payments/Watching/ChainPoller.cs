using System.Runtime.ExceptionServices;
using Kosto.Payments.Chain.Following;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Channels;
using Kosto.Storage;
using Microsoft.Extensions.Logging;

namespace Kosto.Payments.Watching;

/// <summary>Makes a watcher's calls to the chain, and no more of them than <see cref="PollSchedule"/> allows.</summary>
internal sealed partial class ChainPoller(Party party, WatchPolicy policy, ChainHook hook, ILogger logger)
{
    /// <summary>The tip and the balance are read in one of this many polls. Every head brings the base fee.</summary>
    private const int PollsPerWalletRead = 5;
    private const int IdleSlackSeconds = 10;

    private readonly ChainFollower _follower =
        new(party.Store, party.Chain, party.Address, party.Clock, hook) { MayStartAtHead = true };

    private readonly PollSchedule _schedule = new(policy.PollSecondsOn(party.Deployment), party.Clock);
    private readonly EarlyChannelReader _earlyChannels = new(party.Store, party.Chain, party.Address);
    private readonly EarlySecretLookup _earlySecrets = new(party.Store, party.Chain, party.Clock);
    private readonly HistoryWatch _history = new(party, policy, logger);
    private ChainReading? _last;
    private ExceptionDispatchInfo? _failure;
    private WalletReading? _wallet;
    private Amount? _fallbackGasPrice;
    private int _pollsSinceWalletRead;
    private bool _isRightChain;
    private bool _hasQueueMoved;

    public long BlocksBehind => _follower.BlocksBehind;

    /// <summary>
    /// Whether the last poll judged this gap in the store's history. Another replica may have reset the store since,
    /// and started it again with a new gap.
    /// </summary>
    public bool HasSeen(HistoryGap? gap) => gap is null || gap.Block == _history.GapBlock;

    /// <summary>Works the queue of transactions.</summary>
    public async Task SendAsync(CancellationToken cancellation)
    {
        var pending = await party.Store.ReadAsync(reader => reader.Count(TransactionQueue.Pending), cancellation);
        if (pending == 0)
        {
            return;
        }

        // A nonce that was read from another chain would block the queue for good.
        if (!_isRightChain)
        {
            await party.Chain.VerifyChainIdAsync(cancellation);
            _isRightChain = true;
        }

        _hasQueueMoved |= await party.Sender.TickAsync(cancellation);
    }

    /// <summary>
    /// The gas price for a service that has never caught up, and must still tell which secrets are worth their gas.
    /// </summary>
    public async Task<Amount> FallbackGasPriceAsync(CancellationToken cancellation)
    {
        if (_fallbackGasPrice is null || _pollsSinceWalletRead >= PollsPerWalletRead)
        {
            _fallbackGasPrice = await party.Chain.GasPriceAsync(cancellation);
            _pollsSinceWalletRead = 0;
        }

        return _fallbackGasPrice.Value;
    }

    /// <summary>Polls the chain if that is due, and otherwise repeats the last poll's result or its error.</summary>
    public async Task<ChainReading> ReadAsync(bool isShortOfGas, CancellationToken cancellation)
    {
        var isStoreBehind = await party.Store.ReadAsync(IsStoreBehind, cancellation);
        var isCatchingUp = _last is { Funds: null } || _history.IsUrgent;
        var reason = _schedule.Decide(isNeeded: isStoreBehind || isCatchingUp || _hasQueueMoved, party.Demand);
        if (reason == PollReason.None && _failure is not null)
        {
            _failure.Throw();
        }

        if (reason == PollReason.None && _last is not null)
        {
            await _earlySecrets.ReadAsync(cancellation);
            return _last with { IsFresh = false };
        }

        try
        {
            _pollsSinceWalletRead++;
            var changesBefore = _follower.OwnChanges;
            _last = await PollAsync(reason, isShortOfGas, cancellation);
            _failure = null;

            // Whoever changed a channel has paid gas, so a poll that finds that does not use the peers' allowance.
            var foundChange = _follower.OwnChanges > changesBefore;
            _schedule.NotePoll(foundChange ? PollReason.Own : reason, succeeded: true);
            return _last;
        }
        catch (KostoException error)
        {
            _failure = ExceptionDispatchInfo.Capture(error);
            _schedule.NotePoll(reason, succeeded: false);
            throw;
        }
    }

    private static bool IsStoreBehind(IReader reader) =>
        ChainCursor.Read(reader) is null || ChainCursor.IsBehindOwnTransaction(reader);

    [LoggerMessage(LogLevel.Information, "Catching up with the chain: {Blocks} blocks are left")]
    private static partial void LogCatchingUp(ILogger logger, long blocks);

    private async Task<ChainReading> PollAsync(PollReason reason, bool isShortOfGas, CancellationToken cancellation)
    {
        var named = party.Demand.Take();
        _hasQueueMoved = false;

        // A payer may drop a lock as soon as the cursor has passed its expiry, so its secret is asked about first.
        await _earlySecrets.ReadAsync(cancellation);
        _follower.SlackSeconds = reason == PollReason.Idle ? IdleSlackSeconds : 0;
        await _follower.SyncAsync(cancellation);
        _isRightChain = true;
        if (BlocksBehind > 0 || _follower.Head is not { } head)
        {
            LogCatchingUp(logger, BlocksBehind);
            return Fresh(funds: null, $"it is catching up with the chain, and {BlocksBehind} blocks are left");
        }

        await _earlyChannels.ReadAsync(named, head, cancellation);
        await _earlySecrets.ReadAsync(cancellation);
        var problem = await _history.ReadAsync(cancellation);

        // The service's own transaction changes the balance, and a wallet that is short may just have been topped up.
        var isWalletDue = reason == PollReason.Own || isShortOfGas || _pollsSinceWalletRead >= PollsPerWalletRead;
        if (_wallet is null || isWalletDue)
        {
            var tip = await party.Chain.Node.TipAsync(cancellation);
            var balance = await party.Chain.BalanceAsync(party.Address, Address.NativeCoin, cancellation);
            _wallet = new WalletReading(tip, balance);
            _pollsSinceWalletRead = 0;
        }

        var dataPrice = await party.Chain.DataFees.PerGasAsync(head, cancellation);
        return Fresh(new GasFunds(head.BaseFee + _wallet.Tip + dataPrice, _wallet.Balance), problem);
    }

    private ChainReading Fresh(GasFunds? funds, string? problem) =>
        new(funds, problem, party.Clock.GetTimestamp(), IsFresh: true);

    private sealed record WalletReading(Amount Tip, Amount Balance);
}
