using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Chains;
using Kosto.Simulation.Tests.Composing;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;

namespace Kosto.Simulation.Tests.Cheats;

/// <summary>
/// What the cheating parties know together, and their way to the contract. They hear every message, even between two
/// honest parties, and keep every state that was ever signed. Their transactions are mined in the second that they choose.
/// </summary>
internal sealed class Adversary(World world)
{
    private const long GasLimit = 3_000_000;
    private static readonly GasBid Bid = new(new Amount(600_000_000_000), new Amount(300_000_000_000));

    /// <summary>A puppet has no software whose transactions it must outbid, so it pays the base fee and no more.</summary>
    private static readonly GasBid LeastBid = Bid with { Tip = Amount.Zero };

    /// <summary>A bond's ladder is public.</summary>
    private static readonly Opening TopOfBond = Bond.StepFor(Bond.Of(Amount.Zero), new Amount(1));

    private readonly Dictionary<ChannelState, Promise> _promises = [];
    private readonly Dictionary<ChannelId, SignedState> _acknowledgements = [];
    private readonly Dictionary<Hash, Opening> _openings = [];
    private readonly HashSet<(Hash Root, Hash Salt)> _salts = [];
    private readonly HashSet<Opening> _heard = new(ReferenceEqualityComparer.Instance);

    public IEnumerable<Promise> PromisesIn(ChannelId channel) => _promises.Values.Where(promise => promise.Signed.State.Channel == channel);

    public IEnumerable<ChannelFacts> Incoming(Actor payee) => [.. world.Chain.Channels.Where(channel => channel.Payee == payee.Address && channel.Phase != ChannelPhase.Closed)];

    public SignedState LatestAcknowledgement(ChannelId channel) => _acknowledgements.GetValueOrDefault(channel);

    /// <summary>Whether this secret has left the node that made it, in a message or on chain.</summary>
    public bool Knows(Secret deliverySecret) =>
        _openings.ContainsKey(Opening.OfDelivery(deliverySecret).ComputeRoot()) || world.Chain.Revelations.Any(found => found.Opening.Secret.Hash == deliverySecret.Hash);

    public void Hear(object message)
    {
        switch (message)
        {
            case Promise promise:
                if (_promises.TryAdd(promise.Signed.State, promise) && promise.Locks.Any(each => each.Id == Bond.Id))
                {
                    Learn(TopOfBond);
                }

                break;
            case Reply reply:
                if (reply.Held is { } held && !(_acknowledgements.GetValueOrDefault(reply.Channel)?.State.Nonce >= held.State.Nonce))
                {
                    _acknowledgements[reply.Channel] = new SignedState(held.State, held.Acknowledgement);
                }

                HearAll(reply.Resolutions.Select(resolution => resolution.Opening));
                break;
            case Opening opening:
                Learn(opening);
                break;
            case Orders orders:
                foreach (var order in orders.Assignments)
                {
                    HearSalt(order);
                }

                Hear(orders.Promise);
                break;
            case NodeSync sync:
                HearAll([.. sync.Channels, .. sync.Attempts.Select(report => report.Step)]);
                break;
            case not null:
                Hear(message switch
                {
                    ChannelSync sync => sync.Promise,
                    Submission submission => submission.Promise,
                    DeliveryPromise delivery => delivery.Promise,
                    JobView view => (object)view.Channel,
                    _ => null,
                });
                break;
        }
    }

    public void Learn(Opening opening)
    {
        if (!_heard.Add(opening))
        {
            return;
        }

        // An opening is as good under each salt of its root, and under none.
        var plain = opening.Proof is [.., var last] && _salts.Any(each => each.Salt == last) ? opening with { Proof = [.. opening.Proof.SkipLast(1)] } : opening;
        var root = Keep(plain);
        foreach (var (_, salt) in _salts.Where(each => each.Root == root))
        {
            Keep(Salted(plain, salt));
        }
    }

    /// <summary>Signs and mines a transaction now, without asking whether it will succeed.</summary>
    public TransactionReceipt Send(Actor sender, ContractCall call)
    {
        var node = world.Chain.Reader.Node;
        var bid = sender is Puppet ? LeastBid : Bid;
        var signed = new Eip1559Transaction(SimulatedChain.Deployment.ChainId, node.NonceAsync(sender.Address).Now(), bid, GasLimit, call).Sign(sender.Account);
        world.Chain.BroadcastAsync(sender, Hex.Prefixed(signed)).Now();
        world.Chain.Mine(1);
        var receipt = node.ReceiptAsync(Keccak.Of(signed)).Now();
        world.Trace.Count(sender.Name, $"chain: cheater calls {call.Name}{(receipt?.Succeeded == true ? "" : " in vain")}");
        return receipt;
    }

    public void Reveal(Actor sender, PaymentLock paymentLock)
    {
        if (Unregistered(paymentLock) is { } opening)
        {
            Send(sender, ContractCall.Reveal(SimulatedChain.Deployment, [opening]));
        }
    }

    /// <summary>Claims whichever state pays most, however old, with every secret known. A lock without one is claimed in full.</summary>
    public void CloseWithBestState(Actor payee, ChannelId channel)
    {
        var facts = world.Chain[channel];
        if (facts.Phase != ChannelPhase.Closed && PromisesIn(channel).Where(promise => promise.Signed.State.Nonce >= facts.Nonce).MaxBy(Worth) is { } best)
        {
            Close(payee, best);
        }
    }

    /// <summary>Claims this state with every secret known.</summary>
    public void Close(Actor payee, Promise promise)
    {
        var openings = promise.Locks.Where(each => world.Now <= each.Expiry).Select(Unregistered).OfType<Opening>().ToList();
        Send(payee, ContractCall.Close(SimulatedChain.Deployment, promise.Signed, promise.Locks, [.. promise.Locks.Select(each => Best(each)?.Units ?? each.Budget)], openings));
    }

    /// <summary>What a state would pay with every secret known.</summary>
    public Amount Worth(Promise promise) => promise.Signed.State.Settled + Amount.Sum(promise.Locks.Select(each => each.ValueOf(Best(each))));

    /// <summary>The best opening of a lock that would count now.</summary>
    public Opening Best(PaymentLock paymentLock) =>
        Opening.Better(Registered(paymentLock), world.Now <= paymentLock.Expiry ? _openings.GetValueOrDefault(paymentLock.Root) : null);

    /// <summary>Starts the window on each of the payer's channels, with the latest acknowledgement or with none, and settles in the second that it ends.</summary>
    public void Exit(Actor payer, bool showsAcknowledgement)
    {
        foreach (var id in world.Chain.Channels.Where(channel => channel.Payer == payer.Address && channel.Phase == ChannelPhase.Open).Select(channel => channel.Id).ToList())
        {
            var acknowledgement = showsAcknowledgement ? _acknowledgements.GetValueOrDefault(id) : null;
            Send(payer, acknowledgement is null ? ContractCall.Exit(SimulatedChain.Deployment, id) : ContractCall.Dispute(SimulatedChain.Deployment, acknowledgement));
            world.At(world.Chain[id].ClosesAt - 1, () => DisputeLast(payer, id));
            world.At(world.Chain[id].ClosesAt, () => Settle(payer, id));
        }
    }

    private static Opening Salted(Opening opening, Hash salt) => opening with { Proof = [.. opening.Proof, salt] };

    private void HearSalt(Assignment order)
    {
        if (order.Salt is not { } salt)
        {
            return;
        }

        var root = order.Terms.Ladders[order.Attempt];
        if (_salts.Add((root, salt)) && _openings.TryGetValue(root, out var known))
        {
            Keep(Salted(known, salt));
        }
    }

    /// <returns>The opening's root.</returns>
    private Hash Keep(Opening opening)
    {
        var root = opening.ComputeRoot();
        _openings[root] = Opening.Better(_openings.GetValueOrDefault(root), opening);
        return root;
    }

    private void DisputeLast(Actor payer, ChannelId id)
    {
        if (world.Chain[id] is { Phase: ChannelPhase.Closing } facts && _acknowledgements.GetValueOrDefault(id) is { } latest && latest.State.Nonce > facts.Nonce)
        {
            Send(payer, ContractCall.Dispute(SimulatedChain.Deployment, latest));
        }
    }

    private void Settle(Actor sender, ChannelId id)
    {
        if (world.Chain[id].Phase == ChannelPhase.Closing)
        {
            Send(sender, ContractCall.Settle(SimulatedChain.Deployment, id));
        }
    }

    private void HearAll(IEnumerable<object> parts)
    {
        foreach (var part in parts)
        {
            Hear(part);
        }
    }

    private Opening Registered(PaymentLock paymentLock) =>
        world.Chain.Revelations.Where(found => found.Root == paymentLock.Root && found.Time <= paymentLock.Expiry).MaxBy(found => found.Opening.Units)?.Opening;

    private Opening Unregistered(PaymentLock paymentLock) =>
        _openings.GetValueOrDefault(paymentLock.Root) is { } known && !(Registered(paymentLock)?.Units >= known.Units) ? known : null;
}
