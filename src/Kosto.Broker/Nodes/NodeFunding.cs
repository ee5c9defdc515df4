using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Broker.Nodes;

/// <summary>
/// Opens and tops up the channels to nodes, within one transaction. The money in them is the broker's float. Anyone can
/// register a node, so three rules keep strangers from tying up the float or burning the broker's gas: a channel starts
/// small and grows with what has been paid through it, nodes that earn are served first, and no machine costs more gas
/// than its allowance and its fees.
/// </summary>
internal sealed class NodeFunding(IWriter writer, BrokerService broker)
{
    /// <summary>The measured gas of a channel in the native coin: its opening, its exit and its settlement.</summary>
    public const long ChannelGas = 240_000;

    private const long TopUpGas = 50_000;

    /// <summary>Besides its first deposit, a channel may hold this many times what has been paid through it.</summary>
    private const int GrowthFactor = 4;

    private readonly Party _party = broker.Party;
    private readonly BrokerOptions _options = broker.Options;
    private readonly LocalTime _now = broker.Party.Clock.LocalNow();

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

        ForgetEndedDeposits();
        _room = RoomForDeposits(spare);

        List<TopUp> topUps = [];
        List<NodeRecord> withoutChannel = [];
        foreach (var node in nodes.Where(node => !IsBeingFunded(node.Address)))
        {
            if (NodeChannel.FindActive(writer, node) is not { } channel)
            {
                withoutChannel.Add(node);
            }
            else if ((EarnedTopUp(node, channel) ?? TopUpOnTrust(node, channel)) is { } topUp)
            {
                topUps.Add(topUp);
            }
        }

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

        var toOpen = withoutChannel.Where(MayOpen);
        foreach (var node in toOpen.OrderByDescending(HasDeliveredLately).ThenBy(node => node.ChannelOpenedAt))
        {
            Open(node, keptBack, nodes);
        }
    }

    /// <summary>The key of a node's deposit in the transaction queue, which holds one call for each key.</summary>
    private static string FundingKey(Address node) => $"fund/{node}";

    private bool IsBeingFunded(Address node) => TransactionQueue.IsUnderWay(writer, FundingKey(node));

    private bool HasDeliveredLately(NodeRecord node) => node.DeliveredAt + _options.NodeGoneSeconds >= _now;

    private void ForgetEndedDeposits()
    {
        foreach (var deposit in writer.Scan(Deposit.Table).Where(deposit => !IsBeingFunded(deposit.Node)))
        {
            writer.Delete(Deposit.Table, deposit.Node);

            // A call that was never sent, as for want of funds, has cost nothing, so its machine gets the gas back.
            var outcome = TransactionQueue.OutcomeOf(writer, FundingKey(deposit.Node));
            var wasNeverSent = outcome?.Status == TransactionStatus.Refused;
            if (wasNeverSent && writer.Find(MachineRecord.Table, deposit.Machine) is { } machine)
            {
                writer.Put(MachineRecord.Table, machine with { GasOwed = Math.Max(0, machine.GasOwed - deposit.Gas) });
            }
        }
    }

    private Amount RoomForDeposits(Amount spare)
    {
        Amount UnspentIn(PayerLedger ledger) =>
            ChainView.Facts(writer, ledger.State.Channel)?.Deposit.Less(ledger.State.Settled) ?? Amount.Zero;

        var committed = Amount.Sum(writer.Scan(Ledgers.Outgoing, Ledgers.Live).Select(UnspentIn));
        var room = _options.MaxCommitted.Less(committed);

        // A deposit in the native coin must leave the gas with which the broker defends its channels.
        if (_options.Token == Address.NativeCoin)
        {
            room = Amount.Min(room, spare);
        }

        var onItsWay = Amount.Sum(writer.Scan(Deposit.Table).Select(deposit => deposit.Amount));
        return room.Less(onItsWay);
    }

    /// <summary>Tops up a channel that runs low, by twice what has been paid through it.</summary>
    /// <returns>Null if the channel needs none, or has not earned it.</returns>
    private TopUp? EarnedTopUp(NodeRecord node, NodeChannel channel)
    {
        var paid = channel.Ledger.State.Settled;
        var lowMark = Amount.Min(_options.MaxNodePay, Amount.Max(_options.OpeningDeposit.Scale(1, 2), paid));
        if (channel.Free >= lowMark)
        {
            return null;
        }

        var amount = WithinDepositLimits(paid.Scale(2, 1));
        if (channel.Unspent + amount > EarnedSize(channel))
        {
            return null;
        }

        return new TopUp(node, channel.Facts.Id, amount, Least: _options.OpeningDeposit, IsEarned: true);
    }

    /// <summary>A funded job that no channel can carry is worth one full deposit beyond what was earned.</summary>
    /// <returns>Null if no such job waits, or if even that deposit would not carry it.</returns>
    private TopUp? TopUpOnTrust(NodeRecord node, NodeChannel channel)
    {
        var needed = broker.Funding.ShortfallOf(node.Address);
        var missing = needed.Less(channel.Free);
        var allowed = (EarnedSize(channel) + _options.NodeDeposit).Less(channel.Unspent);
        if (missing == Amount.Zero || missing > allowed)
        {
            return null;
        }

        var amount = Amount.Min(allowed, WithinDepositLimits(needed.Scale(2, 1)));
        var least = Amount.Min(amount, WithinDepositLimits(missing));
        return new TopUp(node, channel.Facts.Id, amount, least, IsEarned: false);
    }

    /// <summary>The most that the channel may hold unspent, going by what has been paid through it.</summary>
    private Amount EarnedSize(NodeChannel channel) =>
        _options.OpeningDeposit + channel.Ledger.State.Settled.Scale(GrowthFactor, 1);

    private Amount WithinDepositLimits(Amount wanted) =>
        Amount.Min(_options.NodeDeposit, Amount.Max(_options.OpeningDeposit, wanted));

    private void Send(TopUp topUp, Amount keptBack)
    {
        var amount = Amount.Min(topUp.Amount, _room.Less(keptBack));
        if (amount < topUp.Least)
        {
            broker.Funding.NoteUnfunded(topUp.Node.Address, FundingObstacle.Float);
            return;
        }

        if (MachineAfterSpending(topUp.Node, TopUpGas) is not { } machine)
        {
            broker.Funding.NoteUnfunded(topUp.Node.Address, FundingObstacle.GasAllowance);
            return;
        }

        var call = ContractCall.Deposit(_party.Deployment, topUp.Channel, _options.Token, amount);
        Enqueue(topUp.Node, machine, TopUpGas, call, amount);
    }

    private bool MayOpen(NodeRecord node)
    {
        if (node.Channel is not { } lastChannel)
        {
            return _now >= node.ChannelOpenedAt;
        }

        // An opening that failed, as for want of funds, cost nothing and is soon tried again.
        var wasOpened = ChainView.Facts(writer, lastChannel) is not null;
        var pauseSeconds = wasOpened ? _options.ReopenAfterSeconds : _options.NodeLostSeconds;
        return _now >= node.ChannelOpenedAt + pauseSeconds;
    }

    private void Open(NodeRecord node, Amount keptBack, IReadOnlyList<NodeRecord> connected)
    {
        if (MachineAfterSpending(node, ChannelGas) is not { } machine)
        {
            broker.Funding.NoteUnfunded(node.Address, FundingObstacle.GasAllowance);
            return;
        }

        var amount = _options.OpeningDeposit;
        if (amount + keptBack > _room)
        {
            broker.Funding.NoteUnfunded(node.Address, FundingObstacle.Float);
            CloseIdleChannel(connected);
            return;
        }

        var salt = _party.Entropy.NewSalt();
        var window = _options.NodeWindowSeconds;
        var id = ChannelIds.Of(_party.Address, node.Address, _options.Token, window, salt);
        var call = ContractCall.Open(_party.Deployment, node.Address, _options.Token, window, salt, amount);
        Enqueue(node with { Channel = id, ChannelOpenedAt = _now }, machine, ChannelGas, call, amount);
    }

    /// <summary>
    /// Frees float for a node that waits for a channel, by closing that of the node which has delivered nothing for
    /// longest. Only one channel closes at a time, since its money may be all that is needed.
    /// </summary>
    private void CloseIdleChannel(IReadOnlyList<NodeRecord> connected)
    {
        if (writer.Scan(Ledgers.Outgoing, Ledgers.Live).Any(ledger => ledger.Status == LedgerStatus.Closing))
        {
            return;
        }

        static LocalTime IdleSince(NodeRecord node) => LocalTime.Max(node.DeliveredAt, node.ChannelOpenedAt);

        var idle = connected.Where(node => IdleSince(node) + _options.NodeGoneSeconds < _now).OrderBy(IdleSince);
        var channels = idle.Select(node => NodeChannel.FindActive(writer, node));
        if (channels.FirstOrDefault(channel => channel?.Ledger.Locks.Count == 0) is { } unused)
        {
            PayerDefence.Exit(writer, unused.Facts, _party.Deployment);
        }
    }

    /// <summary>The record of the node's machine, with this much more gas owed and the node's fees taken off.</summary>
    /// <returns>Null if the machine would then owe more than its allowance.</returns>
    private MachineRecord? MachineAfterSpending(NodeRecord node, long gas)
    {
        var machine = MachineRecord.Of(writer, node);
        var claimCost = broker.Watcher.WatchThresholds?.ClaimCost(_options.Token) ?? Amount.Zero;
        var isGasFree = claimCost == Amount.Zero;
        if (isGasFree)
        {
            return machine;
        }

        // The cost of a claim is known both in gas and in the market's currency, which gives the rate between them.
        var gasPaidByFees = new Amount((ulong)GasCosts.Claim).Scale(node.Fees, claimCost);
        var gasOwed = machine.GasOwedAt(_now, _options.NodeGasAllowance) + gas;
        var gasLeftOwed = (long)new Amount((ulong)gasOwed).Less(gasPaidByFees).Value;
        return gasLeftOwed > _options.NodeGasAllowance ? null : machine with { GasOwed = gasLeftOwed, OwedAt = _now };
    }

    private void Enqueue(NodeRecord node, MachineRecord machine, long gas, ContractCall call, Amount amount)
    {
        TransactionQueue.Enqueue(writer, FundingKey(node.Address), call);
        writer.Put(Deposit.Table, new Deposit(node.Address, amount, machine.Key, gas));
        writer.Put(MachineRecord.Table, machine);
        writer.Put(NodeRecord.Table, node with { Fees = Amount.Zero });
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
        public static readonly Table<Address, Deposit> Table = new("node-deposits-v1", deposit => deposit.Node);
    }
}
