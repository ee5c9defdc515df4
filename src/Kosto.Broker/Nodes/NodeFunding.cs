using Kosto.Broker.Dispatch;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Broker.Nodes;

/// <summary>
/// Opens and tops up the channels to nodes, within one transaction. A channel starts small and grows with what has been
/// paid through it, nodes that earn are served first, and no machine costs more gas than its allowance and its fees.
/// </summary>
internal sealed class NodeFunding(IWriter writer, BrokerService broker)
{
    /// <summary>A channel in the native coin, as measured: its opening, and the exit and the settlement that will end it.</summary>
    public const long ChannelGas = 240_000;

    private const long TopUpGas = 50_000;

    /// <summary>A channel may hold unspent this many times what has been paid through it, besides its first deposit.</summary>
    private const int GrowthFactor = 4;

    private readonly Party _party = broker.Party;
    private readonly BrokerOptions _options = broker.Options;
    private readonly long _now = broker.Party.Clock.GetUtcNow().ToUnixTimeSeconds();

    /// <summary>What may still be deposited.</summary>
    private Amount _room;

    /// <param name="nodes">Those that are connected and offer a slot.</param>
    /// <param name="spare">The native coin that is not needed for defence.</param>
    public void Run(IReadOnlyList<NodeRecord> nodes, Amount spare)
    {
        if (spare == Amount.Zero)
        {
            return;
        }

        var unfunded = nodes.Where(node => !TransactionQueue.IsUnderWay(writer, FundingKey(node))).ToList();
        var limit = _options.MaxCommitted.Less(Committed());
        var funds = _options.Token == Address.NativeCoin ? Amount.Min(limit, spare) : limit;
        _room = funds.Less(Amount.Sum(writer.Scan(Deposit.Table).Where(IsStillUnderWay).Select(deposit => deposit.Amount)));
        var channels = unfunded.ConvertAll(node => (Node: node, Channel: writer.ActiveChannelOf(node)));
        var topUps = channels.Select(each => each.Channel is { } channel ? TopUpFor(each.Node, channel.Facts, channel.Ledger) : null).OfType<TopUp>().ToList();
        foreach (var topUp in topUps.Where(topUp => topUp.IsEarned))
        {
            Send(topUp, keptBack: Amount.Zero);
        }

        // Part of the float is kept for the nodes that earn, so that no number of newcomers can starve them.
        var earners = nodes.Count(HasDeliveredLately);
        var keptBack = Amount.Min(_options.MaxCommitted.Scale(1, 4), _options.NodeDeposit.Scale(earners, 1));
        foreach (var topUp in topUps.Where(topUp => !topUp.IsEarned))
        {
            Send(topUp, HasDeliveredLately(topUp.Node) ? Amount.Zero : keptBack);
        }

        var newcomers = channels.Where(each => each.Channel is null && MayOpen(each.Node)).Select(each => each.Node);
        foreach (var node in newcomers.OrderByDescending(HasDeliveredLately).ThenBy(node => node.ChannelOpenedAt))
        {
            Open(node, keptBack, nodes);
        }
    }

    private static string FundingKey(NodeRecord node) => FundingKey(node.Address);

    private static string FundingKey(Address node) => $"fund/{node}";

    private bool HasDeliveredLately(NodeRecord node) => node.DeliveredAt + _options.NodeGoneSeconds >= _now;

    private bool IsStillUnderWay(Deposit deposit)
    {
        var isUnderWay = TransactionQueue.IsUnderWay(writer, FundingKey(deposit.Node));
        if (!isUnderWay)
        {
            writer.Delete(Deposit.Table, $"{deposit.Node}");
            RefundUnspentGas(deposit);
        }

        return isUnderWay;
    }

    /// <summary>A call that was never sent, as for want of funds, has cost nothing.</summary>
    private void RefundUnspentGas(Deposit deposit)
    {
        var wasRefused = TransactionQueue.OutcomeOf(writer, FundingKey(deposit.Node)) is { Status: TransactionStatus.Refused };
        if (wasRefused && writer.Find(MachineRecord.Table, deposit.Machine) is { } machine)
        {
            writer.Put(MachineRecord.Table, machine with { GasOwed = Math.Max(0, machine.GasOwed - deposit.Gas) });
        }
    }

    private Amount Committed() =>
        Amount.Sum(writer.Scan(Ledgers.Outgoing, Ledgers.Live).Select(ledger => ChainView.Facts(writer, ledger.State.Channel)?.Deposit.Less(ledger.State.Settled) ?? default));

    /// <returns>Null if the channel needs none, or holds as much as it may.</returns>
    private TopUp? TopUpFor(NodeRecord node, ChannelFacts facts, PayerLedger ledger)
    {
        var (free, paid) = (ledger.Free(facts.Deposit), ledger.State.Settled);
        var unspent = facts.Deposit.Less(paid);
        var earnedSize = _options.OpeningDeposit + paid.Scale(GrowthFactor, 1);
        var lowMark = Amount.Min(_options.MaxNodePay, Amount.Max(_options.OpeningDeposit.Scale(1, 2), paid));
        var amount = WithinLimits(paid.Scale(2, 1));
        if (free < lowMark && unspent + amount <= earnedSize)
        {
            return new TopUp(node, facts.Id, amount, Least: _options.OpeningDeposit, IsEarned: true);
        }

        // A funded job that no channel can carry is worth one full deposit on trust.
        var shortfall = broker.Funding.ShortfallOf(node.Address);
        var (missing, allowed) = (shortfall.Less(free), (earnedSize + _options.NodeDeposit).Less(unspent));
        if (missing == Amount.Zero || missing > allowed)
        {
            return null;
        }

        amount = Amount.Min(allowed, WithinLimits(shortfall.Scale(2, 1)));
        return new TopUp(node, facts.Id, amount, Least: Amount.Min(amount, WithinLimits(missing)), IsEarned: false);
    }

    private Amount WithinLimits(Amount wanted) => Amount.Min(_options.NodeDeposit, Amount.Max(_options.OpeningDeposit, wanted));

    private void Send(TopUp topUp, Amount keptBack)
    {
        var amount = Amount.Min(topUp.Amount, _room.Less(keptBack));
        if (amount < topUp.Least)
        {
            broker.Funding.NoteUnfunded(topUp.Node.Address, FundingObstacle.Float);
            return;
        }

        if (GasAccountAfter(topUp.Node, TopUpGas) is { } machine)
        {
            var call = ContractCall.Deposit(_party.Deployment, topUp.Channel, _options.Token, amount);
            Enqueue(topUp.Node, machine, TopUpGas, call, amount);
        }
    }

    private bool MayOpen(NodeRecord node)
    {
        // An opening that failed, as for want of funds, cost nothing and is soon tried again.
        var wait = node.Channel is not { } last ? 0 : ChainView.Facts(writer, last) is null ? _options.NodeLostSeconds : _options.ReopenAfterSeconds;
        return _now >= node.ChannelOpenedAt + wait;
    }

    private void Open(NodeRecord node, Amount keptBack, IReadOnlyList<NodeRecord> others)
    {
        if (GasAccountAfter(node, ChannelGas) is not { } machine)
        {
            return;
        }

        var amount = _options.OpeningDeposit;
        if (amount + keptBack > _room)
        {
            broker.Funding.NoteUnfunded(node.Address, FundingObstacle.Float);
            CloseIdleChannel(others);
            return;
        }

        var salt = _party.Entropy.NewSalt();
        var id = ChannelIds.Of(_party.Address, node.Address, _options.Token, _options.NodeWindowSeconds, salt);
        var call = ContractCall.Open(_party.Deployment, node.Address, _options.Token, _options.NodeWindowSeconds, salt, amount);
        Enqueue(node with { Channel = id, ChannelOpenedAt = _now }, machine, ChannelGas, call, amount);
    }

    /// <summary>Frees the float of the node that has delivered nothing for longest, one channel at a time, while another node waits for it.</summary>
    private void CloseIdleChannel(IReadOnlyList<NodeRecord> nodes)
    {
        if (writer.Scan(Ledgers.Outgoing, Ledgers.Live).Any(ledger => ledger.Status == LedgerStatus.Closing))
        {
            return;
        }

        var idle = nodes.Select(node => (Since: Math.Max(node.DeliveredAt, node.ChannelOpenedAt), Channel: writer.ActiveChannelOf(node)))
            .Where(each => each.Channel?.Ledger.Locks.Count == 0 && each.Since + _options.NodeGoneSeconds < _now);
        if (idle.OrderBy(each => each.Since).Select(each => each.Channel).FirstOrDefault() is { } channel)
        {
            PayerDefence.Exit(writer, channel.Facts, _party.Deployment);
        }
    }

    /// <summary>The machine's account with so much more gas on it and the node's fees taken off, or null if that is past its allowance.</summary>
    private MachineRecord? GasAccountAfter(NodeRecord node, long gas)
    {
        var machine = MachineRecord.Of(writer, node);
        var claimCost = broker.Watcher.WatchThresholds?.ClaimCost(_options.Token) ?? Amount.Zero;
        if (claimCost == Amount.Zero)
        {
            return machine;
        }

        var owed = machine.GasOwedAt(_now, _options.NodeGasAllowance) + gas;
        var paidByFees = new Amount((ulong)GasCosts.Claim).Scale(node.Fees, claimCost);
        var left = (long)new Amount((ulong)owed).Less(paidByFees).Value;
        if (left > _options.NodeGasAllowance)
        {
            broker.Funding.NoteUnfunded(node.Address, FundingObstacle.GasAllowance);
            return null;
        }

        return machine with { GasOwed = left, OwedAt = _now };
    }

    private void Enqueue(NodeRecord node, MachineRecord machine, long gas, ContractCall call, Amount amount)
    {
        TransactionQueue.Enqueue(writer, FundingKey(node), call);
        writer.Put(Deposit.Table, new Deposit(node.Address, amount, machine.Key, gas));
        writer.Put(MachineRecord.Table, machine);
        writer.Put(NodeTables.Nodes, node with { Fees = Amount.Zero });
        broker.Funding.Forget(node.Address);
        _room -= amount;
    }

    /// <param name="Node">Whose channel.</param>
    /// <param name="Channel">The channel.</param>
    /// <param name="Amount">What to add.</param>
    /// <param name="Least">What is still worth its gas, where the float has no room for all of it.</param>
    /// <param name="IsEarned">What has been paid through the channel justifies it.</param>
    private sealed record TopUp(NodeRecord Node, ChannelId Channel, Amount Amount, Amount Least, bool IsEarned);

    /// <summary>Money on its way into a node's channel, and the gas that its machine was charged for that.</summary>
    private sealed record Deposit(Address Node, Amount Amount, string Machine, long Gas)
    {
        public static readonly Table<Deposit> Table = new("node-deposits-v1", deposit => $"{deposit.Node}");
    }
}

/// <summary>Why a node's channel is not being opened or topped up.</summary>
internal enum FundingObstacle
{
    /// <summary>The broker's wallet, or its limit on what lies in channels, has no room.</summary>
    Float,

    /// <summary>The node's machine has used up its gas allowance, and its fees have not paid for more.</summary>
    GasAllowance,
}
