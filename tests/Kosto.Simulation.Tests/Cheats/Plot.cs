using Kosto.Payments.Chain.Following;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Chains;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;

namespace Kosto.Simulation.Tests.Cheats;

/// <summary>One cheat in one run, with the moves that several cheats share.</summary>
internal sealed record Plot(World World, Actor Actor, string Label)
{
    public Adversary Adversary => World.Adversary;

    public Network Network => World.Network;

    public Dice Dice => World.Dice;

    /// <summary>Counts the cheat as having occurred, as opposed to having been planned.</summary>
    public void Strike()
    {
        if (!World.Trace.Tally.ContainsKey(Label))
        {
            World.Trace.Count(Actor.Name, Label);
        }
    }

    public T Strike<T>(T result)
    {
        Strike();
        return result;
    }

    public void WhenGuestEnds(Action action) => World.When(() => World.Runs.Any(run => run.Receipt is not null), action);

    /// <summary>Within seconds, or at any time while locks are alive.</summary>
    public void Sometime(Action action) => World.After(Dice.Pick(Dice.Between(1, 20), Dice.Between(20, Timing.DeliveryLockSeconds)), action);

    /// <summary>Makes its software believe something else of its own channels than the chain says.</summary>
    public void Pretend(Func<ChannelFacts, ChannelFacts> change) => Actor.Write(writer =>
    {
        foreach (var facts in writer.Scan(ChainTables.Channels).Where(facts => facts.Payer == Actor.Address))
        {
            writer.Put(ChainTables.Channels, change(facts));
        }
    });

    public Promise Sign(Promise promise, ChannelState state, Deployment deployment = null) =>
        promise with { Signed = StateSignatures.Sign(Actor.Account, deployment ?? SimulatedChain.Deployment, StatePurpose.Promise, state) };

    /// <summary>A later state with no locks, which pays for none of them.</summary>
    public Promise WithoutLocks(Promise promise) =>
        Sign(promise with { Locks = [] }, promise.Signed.State with { Nonce = promise.Signed.State.Nonce + 100, LocksRoot = ChannelState.RootOf([]) });

    public void SignForAnotherDeployment()
    {
        var other = Dice.Pick(SimulatedChain.Deployment with { ChainId = 31337 }, SimulatedChain.Deployment with { Contract = Actor.Address });
        Network.RewritePromises(Actor, promise => Strike(Sign(promise, promise.Signed.State, other)));
    }

    /// <summary>Claims the top of every ladder, with a secret from lower down.</summary>
    public void InflateSteps() => Network.RewriteReplies(Actor, reply => reply with
    {
        Resolutions = [.. reply.Resolutions.Select(each => each.Opening is { Proof.Count: > 0 } opening ? Strike(each with { Opening = opening with { Units = Units.MaxBudget } }) : each)],
    });

    /// <summary>Stops its software, and claims the best state of each channel to it.</summary>
    public void Raid()
    {
        Actor.Quit();
        CloseAll();
    }

    public void CloseAll()
    {
        foreach (var channel in Adversary.Incoming(Actor))
        {
            Adversary.CloseWithBestState(Actor, channel.Id);
        }
    }

    /// <summary>Claims the best state in the last second of every window, when nobody can answer.</summary>
    public void CloseAtTheLastMoment()
    {
        HashSet<(ChannelId, long)> booked = [];
        World.EachRound += () =>
        {
            foreach (var channel in Adversary.Incoming(Actor).Where(channel => channel.Phase == ChannelPhase.Closing && booked.Add((channel.Id, channel.ClosesAt))))
            {
                World.At(channel.ClosesAt - 1, () => Adversary.CloseWithBestState(Actor, channel.Id));
            }
        };
    }

    /// <summary>Registers the best secret of every lock to it in the last second that counts, or the first that does not.</summary>
    public void RevealAtExpiry(int secondsLate)
    {
        HashSet<PaymentLock> booked = [];
        World.EachRound += () =>
        {
            var locks = Adversary.Incoming(Actor).SelectMany(channel => Adversary.PromisesIn(channel.Id)).SelectMany(promise => promise.Locks);
            foreach (var each in locks.Where(each => each.Expiry != PaymentLock.Never && booked.Add(each)))
            {
                World.At(each.Expiry + secondsLate, () => Adversary.Reveal(Actor, each));
            }
        };
    }

    public void Leave(bool showsAcknowledgement)
    {
        Actor.Quit();
        Adversary.Exit(Actor, showsAcknowledgement);
    }
}
