using System.Text.Json.Nodes;
using Kosto.DevChain;
using Kosto.Payments.Chain;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Chains;

/// <summary>The chain under the simulator's control, and what is true on it: read at its head, with no party's help.</summary>
internal class SimulatedChain
{
    public const int Confirmations = 2;
    public static readonly Deployment Deployment = new(DevelopmentChain.ChainId, ContractArtifact.AddressFrom(default));

    /// <summary>Enough for a transaction to be mined and confirmed.</summary>
    private const int BlocksInUse = Confirmations + 1;

    private readonly Dictionary<Hash, Actor> _broadcast = [];
    private readonly Dictionary<ChannelId, ChannelFacts> _channels = [];
    private readonly Dictionary<ChannelId, long> _openedInBlock = [];
    private readonly List<Revelation> _revelations = [];
    private long _eventsRead;
    private long _blockRead = -1;
    private int _blocksInUse;
    private bool _mined = true;

    public SimulatedChain(DevelopmentChain embedded)
        : this((IJsonRpc)embedded) => Embedded = embedded;

    protected SimulatedChain(IJsonRpc rpc) => (Rpc, Reader) = (rpc, new ChainClient(rpc, Deployment, confirmations: 0));

    public IJsonRpc Rpc { get; }

    public ChainClient Reader { get; }

    /// <summary>Null on another node.</summary>
    public DevelopmentChain Embedded { get; }

    /// <summary>An honest party is waiting for the chain, so rounds are a minute apart.</summary>
    public bool IsInUse => _blocksInUse > 0;

    public int Broadcasts => _broadcast.Count;

    public IReadOnlyCollection<ChannelFacts> Channels => Read()._channels.Values;

    public IReadOnlyList<Revelation> Revelations => Read()._revelations;

    /// <summary>The highest base fee that <see cref="SetBaseFee"/> has set.</summary>
    public Amount HighestBaseFee { get; private set; }

    public static SimulatedChain Fresh(SimulatedClock clock) => new(DevelopmentChain.InMemory(clock, manualMining: true));

    public ChannelFacts this[ChannelId id] => Read()._channels[id];

    /// <returns>Null for a channel that was never opened, or whose opening a reorganisation has undone.</returns>
    public ChannelFacts Find(ChannelId id) => Read()._channels.GetValueOrDefault(id);

    public Amount BaseFeeOf(long block) => Reader.Node.BlockAsync(block).Now().BaseFee;

    public Amount BaseFeeAtOpening(ChannelId id) => BaseFeeOf(Read()._openedInBlock[id]);

    public void SetBaseFee(Amount baseFee)
    {
        HighestBaseFee = Amount.Max(HighestBaseFee, baseFee);
        Embedded.SetBaseFee(baseFee);
    }

    /// <summary>Sets the base fee, and the suggested tip with it.</summary>
    public void SetGasPrice(Amount baseFee)
    {
        SetBaseFee(baseFee);
        Embedded.SuggestedTip = MarketSetup.TipAt(baseFee);
    }

    public void Use() => _blocksInUse = BlocksInUse;

    public void MineRound(int blocks)
    {
        _blocksInUse -= blocks;
        Mine(blocks);
    }

    public void Mine(int blocks)
    {
        MineBlocks(blocks);
        _mined = true;
    }

    public virtual void SetBalance(Address account, Amount balance) => Embedded.SetBalance(account, balance);

    public void Reorganise(int depth, bool dropTransactions)
    {
        Embedded.Reorganise(depth, dropTransactions);
        (_eventsRead, _blockRead, _mined) = (0, -1, true);
        _channels.Clear();
        _openedInBlock.Clear();
        _revelations.Clear();
        Use();
    }

    public Task<RpcReply> BroadcastAsync(Actor sender, string transaction)
    {
        _broadcast.TryAdd(Keccak.Of(Convert.FromHexString(transaction.AsSpan(2))), sender);
        return Rpc.CallAsync("eth_sendRawTransaction", new JsonArray(transaction));
    }

    /// <summary>The transactions that are in the chain, in the order in which they were first broadcast.</summary>
    public List<(Actor Sender, TransactionReceipt Receipt)> Mined() =>
        [.. _broadcast.Select(each => (each.Value, Receipt: Reader.Node.ReceiptAsync(each.Key).Now())).Where(each => each.Receipt is not null)];

    public void ForgetBroadcasts() => _broadcast.Clear();

    protected virtual void MineBlocks(int blocks) => Embedded.Mine(blocks);

    private SimulatedChain Read()
    {
        if (_mined && Reader.Node.BlockAsync().Now() is var head
            && Reader.Node.StorageNumberAsync(Deployment.Contract, ContractEvents.CountSlot, head.Hash).Now() is var events && events != _eventsRead)
        {
            var logs = Reader.Node.LogsAsync(Deployment.Contract, [], _blockRead + 1, head.Number).Now().Logs;
            _revelations.AddRange(logs.Where(log => log.Topics[0] == ContractEvents.Revealed).Select(ContractEvents.ToRevelation));
            foreach (var log in logs.Where(log => log.Topics[0] == ContractEvents.Changed))
            {
                var facts = ContractEvents.ToFacts(log);
                _channels[facts.Id] = facts;
                _openedInBlock.TryAdd(facts.Id, log.Block);
            }

            (_eventsRead, _blockRead) = (events, head.Number);
        }

        _mined = false;
        return this;
    }
}
