using System.Text.Json.Nodes;
using Kosto.Core.Text;
using Kosto.DevChain.Blocks;
using Kosto.DevChain.Execution;
using Kosto.DevChain.Rpc;
using Kosto.DevChain.State;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Protocol.Channels;

namespace Kosto.DevChain;

/// <summary>
/// An Ethereum chain inside the process, with the channel contract in its genesis. Its coins are worthless, and whoever
/// can reach it can mint them. Given the same clock and the same calls, it makes the same blocks.
/// </summary>
internal sealed class DevelopmentChain : IJsonRpc, IDisposable
{
    public const long ChainId = 1337;

    /// <summary>A century, which keeps every time far from overflowing.</summary>
    public const long MaxClockOffsetSeconds = 100L * 365 * 24 * 3600;

    private static readonly Amount Gwei = new(1_000_000_000);
    private static readonly Amount MaxBalance = new(UInt128.One << 112);

    private readonly Lock _gate = new();
    private readonly TimeProvider _time;
    private readonly BlockFile? _file;
    private History _history;
    private TransactionPool _pool = TransactionPool.Empty;
    private Amount _baseFee;
    private long _clockOffsetSeconds;
    private long _now;
    private long _forks;
    private bool _manual;

    private DevelopmentChain(TimeProvider time, History history, BlockFile? file = null) =>
        (_time, _history, _file, _baseFee, _clockOffsetSeconds, _now) =
        (time, history, file, history.Last.Header.BaseFee, history.Last.ClockOffsetSeconds, history.Last.Header.Time);

    public Deployment Deployment { get; } = new(ChainId, ContractArtifact.AddressFrom(default));

    /// <summary>
    /// A transaction that offers a lower tip waits. The tip that the chain suggests does not follow it.
    /// </summary>
    public Amount MinimumTip { get; set; }

    /// <summary>The tip that the chain advises its callers to offer.</summary>
    public Amount SuggestedTip { get; set; } = new(100_000_000);

    public BlockHeader Head => Snapshot().Head;

    public int WaitingTransactions => _pool.Waiting.Count;

    /// <param name="time">The chain's clock.</param>
    /// <param name="manualMining">
    /// Whether only <see cref="Mine"/> makes blocks. Otherwise each arrival and each idle second does.
    /// </param>
    public static DevelopmentChain InMemory(TimeProvider time, bool manualMining = false) =>
        new(time, History.Empty.Append(Genesis(time))) { _manual = manualMining };

    /// <summary>Opens or starts the chain in a folder of its own, which one process may use at a time.</summary>
    public static DevelopmentChain Open(string folder, TimeProvider time)
    {
        var file = new BlockFile(folder);
        try
        {
            var blocks = file.Read();
            if (blocks.Count == 0)
            {
                blocks = [Genesis(time)];
                file.Write(blocks[0]);
            }

            var chain = new DevelopmentChain(
                time, blocks.Aggregate(History.Empty, (history, block) => history.Append(block)), file);
            return chain._history.State[chain.Deployment.Contract].Code.Length > 0 ? chain : throw new KostoException(
                KostoError.Conflict,
                $"The development chain in {Printable.Line(folder)} holds another version of the contract.",
                "Its coins are worthless: delete the development market's folder, or use another.");
        }
        catch
        {
            file.Dispose();
            throw;
        }
    }

    /// <summary>
    /// An independent copy in memory, made in constant time. Its clock should not be behind this one's.
    /// </summary>
    public DevelopmentChain Clone(TimeProvider time) => Locked(() => new DevelopmentChain(time, _history)
    {
        _pool = _pool,
        _baseFee = _baseFee,
        _now = _now,
        _forks = _forks,
        _manual = _manual,
        MinimumTip = MinimumTip,
        SuggestedTip = SuggestedTip,
    });

    public Task<RpcReply> CallAsync(string method, JsonArray parameters, CancellationToken cancellation = default) =>
        cancellation.IsCancellationRequested
            ? Task.FromCanceled<RpcReply>(cancellation)
            : Task.FromResult(RpcMethods.Answer(this, method, parameters));

    /// <summary>The chain as it is now, to read without holding up anyone.</summary>
    public ChainSnapshot Snapshot() =>
        Locked(() => new ChainSnapshot(_history, _history.At(HeadNumber()).Block.Header, _pool));

    /// <summary>Mints coins, in a block of their own.</summary>
    public void Fund(Address account, Amount amount) =>
        Locked(() => SetBalance(account, _history.State[account].Balance + amount));

    public BlockHeader SetBalance(Address account, Amount balance) => Locked(() =>
    {
        RefusedException.Unless(balance <= MaxBalance, "a balance may be at most 2^112 wei");
        return Seal(NextHeader(), [], [new AccountChange(account, balance, _history.State[account].Nonce, null, [])]);
    });

    /// <summary>
    /// Gives an account code, as a delegation (EIP-7702) would, so that tests can have a party reject payments.
    /// </summary>
    public void SetCode(Address account, byte[] code) =>
        Locked(
            () =>
                Seal(
                    NextHeader(),
                    [],
                    [new AccountChange(account, _history.State[account].Balance, _history.State[account].Nonce, code, [])]));

    /// <summary>Holds from the next block until it is set again.</summary>
    public void SetBaseFee(Amount baseFee) => Locked(() =>
    {
        RefusedException.Unless(baseFee.Value <= long.MaxValue, "a base fee must fit in 63 bits");
        _baseFee = baseFee;
        return _manual ? null : MineBlock();
    });

    public void SetManualMining(bool manual) => Locked(() =>
    {
        // The idle blocks so far may have been seen, and a mined block after them makes them permanent.
        Seal(NextHeader(), [], []);
        return _manual = manual;
    });

    /// <summary>Moves the chain's time ahead of the clock for good, and mines a block at the new time.</summary>
    public long IncreaseTime(long seconds) => Locked(() =>
    {
        RefusedException.Unless(
            seconds >= 0 && seconds <= MaxClockOffsetSeconds - _clockOffsetSeconds,
            "time moves only forward, by a century at most");
        _clockOffsetSeconds += seconds;
        MineBlock();
        return _clockOffsetSeconds;
    });

    /// <summary>Mines blocks at the present time, with whatever waits and pays enough.</summary>
    public void Mine(int blocks = 1)
    {
        for (var mined = 0; mined < blocks; mined++)
        {
            Locked(MineBlock);
        }
    }

    /// <summary>
    /// Replaces the last blocks with as many empty ones. Their transactions wait again, unless they are dropped.
    /// </summary>
    public void Reorganise(int depth, bool dropTransactions = false) => Locked(() =>
    {
        var head = HeadNumber();
        RefusedException.Unless(depth > 0 && depth <= head, "the depth must be from 1 to the chain's height");
        var undone = _history.Between(head - depth + 1, head)
            .SelectMany(block => block.Transactions)
            .Select(mined => mined.Transaction);
        _pool = dropTransactions ? _pool : new TransactionPool(_pool.Waiting.InsertRange(0, undone));
        _history = _history.Through(head - depth);
        _forks++;
        for (var number = head - depth + 1; number <= head; number++)
        {
            Seal(new BlockHeader(number, default, _now, _baseFee), [], []);
        }

        MineArrivals();
        return head;
    });

    /// <summary>Forgets what waits, as a node does when it restarts.</summary>
    public void DropWaitingTransactions() => Locked(() => _pool = TransactionPool.Empty);

    public Hash Submit(SignedTransaction transaction) => Locked(() =>
    {
        _pool = _pool.Admit(transaction, _history.State);
        MineArrivals();
        return transaction.Hash;
    });

    public void Dispose() => _file?.Dispose();

    private static Block Genesis(TimeProvider time)
    {
        var start = time.GetUtcNow();
        var header = new BlockHeader(
            0,
            Block.HashOf(0, new CanonicalWriter("kosto/v1/genesis").Add(start.UtcTicks)),
            start.ToUnixTimeSeconds(),
            Gwei);
        return new Block(
            header,
            0,
            [],
            [new AccountChange(ContractArtifact.AddressFrom(default), Amount.Zero, 1, ContractArtifact.RuntimeCode, [])]);
    }

    private T Locked<T>(Func<T> action)
    {
        lock (_gate)
        {
            return action();
        }
    }

    /// <summary>Also reads the clock, which the chain does not follow backwards.</summary>
    private long HeadNumber()
    {
        _now = Math.Max(_now, _time.GetUtcNow().ToUnixTimeSeconds() + _clockOffsetSeconds);
        return _history.Last.Header.Number + (_manual ? 0 : _now - _history.Last.Header.Time);
    }

    private BlockHeader NextHeader() => new(HeadNumber() + 1, default, _now, _baseFee);

    private void MineArrivals()
    {
        while (!_manual && _pool.Next(_history.State, _baseFee, MinimumTip, Block.GasLimit) is not null)
        {
            MineBlock();
        }
    }

    private BlockHeader MineBlock()
    {
        var header = NextHeader();
        var before = new ChainSnapshot(_history, header, _pool);
        var state = _history.State;
        var gasLeft = Block.GasLimit;
        List<MinedTransaction> transactions = [];
        List<AccountChange> changes = [];
        while (_pool.Next(state, _baseFee, MinimumTip, gasLeft) is { } next)
        {
            var (mined, made) = new Evm(state, header, before.HashOf).Execute(next);
            state = state.Apply(made);
            gasLeft = gasLeft - mined.GasUsed;
            transactions.Add(mined);
            changes.AddRange(made);
        }

        return Seal(header, transactions, changes);
    }

    private BlockHeader Seal(BlockHeader header, List<MinedTransaction> transactions, List<AccountChange> changes)
    {
        var content = new CanonicalWriter("kosto/v1/block").Add(_history.Last.Header.Hash).Add(header.Time).Add(_forks);
        transactions.ForEach(mined => content.Add(mined.Transaction.Hash));
        var block = new Block(
            header with { Hash = Block.HashOf(header.Number, content) }, _clockOffsetSeconds, transactions, changes);
        _file?.Write(block);
        _history = _history.Append(block);
        _pool = _pool.WithoutSpentNonces(_history.State);
        return block.Header;
    }
}
