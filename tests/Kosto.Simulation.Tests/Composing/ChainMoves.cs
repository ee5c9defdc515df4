using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Chains;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Composing;

/// <summary>The coalition's calls to the contract.</summary>
internal sealed class ChainMoves(Coalition coalition)
{
    private static readonly Deployment Deployment = SimulatedChain.Deployment;

    private readonly World _world = coalition.World;
    private readonly Habits _habits = coalition.Habits;

    /// <summary>Each channel costs gas that a gain must outgrow, so strangers mostly open few.</summary>
    private readonly int _maxChannels = coalition.Role == CoalitionRole.Broker ? coalition.World.Dice.Pick(2, 4, 6) : coalition.World.Dice.Pick(1, 1, 1, 2, 3, 6);

    public IEnumerable<Move> All =>
    [
        new("open", 3, Open), new("deposit", 1, Deposit), new("exit", 1, Exit), new("settle", 2, Settle),
        new("withdraw", 1, Withdraw), new("reveal", 1, Reveal), new("close", 1, Close),
    ];

    /// <summary>Opens a channel to a server as its client, or as a broker to a node.</summary>
    private bool Open()
    {
        if (coalition.Channels.Count >= _maxChannels)
        {
            return false;
        }

        var payer = coalition.PickAccount("pay");
        var payee = coalition.Role == CoalitionRole.Broker ? _world.Node : _habits.Pick("payee", [.. _world.Servers, _world.Servers[^1]]);
        var token = _habits.Does("junk", coalition.Channels.Count == 0 ? 0.03 : 0.35) ? coalition.Junk : _world.Token;
        var oddity = _habits.Pick("window", 1 - MarketSetup.WindowSeconds, -Timing.MarginSeconds, -1, Timing.MarginSeconds);
        var window = MarketSetup.WindowSeconds + (_habits.Does("odd window", 0.12) ? oddity : 0);
        var deposit = _habits.Does("small deposit", 0.15) ? coalition.PickAmount("deposit") : _world.Setup.ClientDeposit;
        var salt = _world.Dice.NewSalt();
        if (coalition.Send(payer, ContractCall.Open(Deployment, payee.Address, token, window, salt, deposit)))
        {
            coalition.Channels.Add(new OwnChannel(payer, payee, ChannelIds.Of(payer.Address, payee.Address, token, window, salt)));
        }

        return true;
    }

    private bool Deposit()
    {
        if (_habits.Among(coalition.OpenChannels.Where(each => each.Facts.Deposit < _world.Setup.ClientDeposit)) is not { } channel)
        {
            return false;
        }

        coalition.Send(channel.Payer, ContractCall.Deposit(Deployment, channel.Id, channel.Facts.Token, coalition.PickAmount("top-up")));
        return true;
    }

    /// <summary>Starts the window, or shows an acknowledgement within it.</summary>
    private bool Exit()
    {
        if (_habits.Among(coalition.Channels.Where(each => each.Latest is not null && each.Facts?.Phase is ChannelPhase.Open or ChannelPhase.Closing)) is not { } channel)
        {
            return false;
        }

        var acknowledgement = _world.Adversary.LatestAcknowledgement(channel.Id);
        var disputes = acknowledgement?.State.Nonce > channel.Facts.Nonce && _habits.Does("dispute", 0.5);
        if (!disputes && channel.Facts.Phase == ChannelPhase.Closing)
        {
            return false;
        }

        coalition.Send(channel.Payer, disputes ? ContractCall.Dispute(Deployment, acknowledgement) : ContractCall.Exit(Deployment, channel.Id));
        return true;
    }

    private bool Settle()
    {
        if (_habits.Among(coalition.Channels.Where(each => each.Facts is { Phase: ChannelPhase.Closing } facts && facts.ClosesAt <= _world.Now)) is not { } channel)
        {
            return false;
        }

        coalition.Send(channel.Payer, ContractCall.Settle(Deployment, channel.Id));
        return true;
    }

    private bool Withdraw() => WithAPromise(
        (facts, promise) => promise.Signed.State.Settled > facts.Withdrawn,
        (payee, promise) => coalition.Send(
            payee, _habits.Does("release", 0.4) ? ContractCall.Release(Deployment, promise.Signed) : ContractCall.Withdraw(Deployment, promise.Signed)));

    private bool Reveal() => WithAPromise(
        (_, promise) => promise.Locks.Any(each => _world.Adversary.Best(each) is not null),
        (payee, promise) => _world.Adversary.Reveal(payee, _habits.Among(promise.Locks.Where(each => _world.Adversary.Best(each) is not null))));

    private bool Close() => WithAPromise((facts, promise) => promise.Signed.State.Nonce >= facts.Nonce, _world.Adversary.Close);

    /// <summary>Acts on any state that was ever promised to the coalition.</summary>
    private bool WithAPromise(Func<ChannelFacts, Promise, bool> suits, Action<Actor, Promise> act)
    {
        var promises = coalition.Incoming.SelectMany(each => _world.Adversary.PromisesIn(each.Facts.Id).Where(promise => suits(each.Facts, promise)));
        if (_habits.Among(promises) is not { } chosen)
        {
            return false;
        }

        act(coalition.Members.First(member => member.Address == _world.Chain[chosen.Signed.State.Channel].Payee), chosen);
        return true;
    }
}
