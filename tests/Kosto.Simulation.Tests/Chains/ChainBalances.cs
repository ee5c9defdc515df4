using System.Numerics;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;

namespace Kosto.Simulation.Tests.Chains;

/// <summary>Who has paid whom since the run began, from the chain alone. Only the market's currency is money.</summary>
internal sealed class ChainBalances
{
    private readonly World _world;
    private readonly Dictionary<Actor, BigInteger> _opening;

    public ChainBalances(World world)
    {
        (_world, OpenedAt) = (world, world.Now);
        world.Chain.ForgetBroadcasts();
        _opening = world.Actors.ToDictionary(actor => actor, Holdings);
    }

    public long OpenedAt { get; }

    /// <summary>The channels in the market's currency.</summary>
    public IEnumerable<ChannelFacts> Channels => _world.Chain.Channels.Where(channel => channel.Token == _world.Token);

    public IEnumerable<ChannelFacts> ChannelsOf(Actor actor) => _world.Chain.Channels.Where(channel => channel.Payer == actor.Address || channel.Payee == actor.Address);

    public Amount PaidBy(Actor payer) => Amount.Sum(Channels.Where(channel => channel.Payer == payer.Address).Select(channel => channel.Withdrawn));

    public Amount PaidTo(Actor payee) => Amount.Sum(Channels.Where(channel => channel.Payee == payee.Address).Select(channel => channel.Withdrawn));

    public IEnumerable<ChannelFacts> Between(Address payer, Address payee) => Channels.Where(channel => channel.Payer == payer && channel.Payee == payee);

    public Amount Paid(Address payer, Address payee) => Amount.Sum(Between(payer, payee).Select(channel => channel.Withdrawn));

    /// <summary>What these parties' gas cost at each block's base fee, which is the least that anyone can pay, in the market's currency.</summary>
    public Amount GasOf(IEnumerable<Actor> senders, long throughBlock = long.MaxValue) => Amount.Sum(_world.Chain.Mined()
        .Where(each => senders.Contains(each.Sender) && each.Receipt.Block <= throughBlock)
        .Select(each => _world.Setup.CostOf(each.Receipt.GasUsed, _world.Chain.BaseFeeOf(each.Receipt.Block))));

    /// <summary>What lies in the channels that are not closed, of one payer or of all.</summary>
    public Amount Deposited(Actor payer = null) => Amount.Sum(Channels
        .Where(channel => channel.Phase != ChannelPhase.Closed && (payer is null || channel.Payer == payer.Address))
        .Select(channel => channel.Deposit - channel.Withdrawn));

    public Amount BalanceOf(Address account) => _world.Chain.Reader.BalanceAsync(account, _world.Token).Now();

    /// <summary>How much each party's wallet and deposits have grown, gas aside.</summary>
    public Dictionary<Actor, BigInteger> Gains()
    {
        var mined = _world.Token == Address.NativeCoin ? _world.Chain.Mined() : [];
        return _world.Actors.ToDictionary(
            actor => actor, actor => Holdings(actor) - _opening[actor] + Amount.Sum(mined.Where(each => each.Sender == actor).Select(each => each.Receipt.Fee)).Value);
    }

    private BigInteger Holdings(Actor actor) => (BalanceOf(actor.Address) + Deposited(actor)).Value;
}
