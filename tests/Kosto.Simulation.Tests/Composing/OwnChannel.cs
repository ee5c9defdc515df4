using Kosto.BrokerApi;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Chains;
using Kosto.Simulation.Tests.Cheats;
using Kosto.Simulation.Tests.Parties;

namespace Kosto.Simulation.Tests.Composing;

/// <summary>A channel in which the coalition pays. It keeps no ledger, and signs whatever state a move asks for.</summary>
internal sealed class OwnChannel(Actor payer, Actor payee, ChannelId id)
{
    private readonly Adversary _adversary = payer.World.Adversary;

    public Actor Payer => payer;

    public Actor Payee => payee;

    public ChannelId Id => id;

    /// <summary>Null if a reorganisation has undone its opening.</summary>
    public ChannelFacts Facts => payer.World.Chain.Find(id);

    /// <summary>The state that the next one builds on, or null for the empty state.</summary>
    public Promise Latest { get; private set; }

    /// <summary>The payee's last word.</summary>
    public Reply Reply { get; private set; }

    public IReadOnlyList<PaymentLock> Locks => Latest?.Locks ?? [];

    public IClientApi Api => payer.Reach(payee);

    /// <summary>Whether the payee has seen the channel on chain, which anyone can work out from the blocks.</summary>
    public bool IsKnown => payee.Read(reader => ChainView.Facts(reader, id)) is not null;

    /// <summary>Signs the next state, with these locks and so much more settled.</summary>
    public Promise Sign(IReadOnlyList<PaymentLock> locks, Amount paid = default)
    {
        var nonce = _adversary.PromisesIn(id).Select(promise => promise.Signed.State.Nonce).DefaultIfEmpty().Max() + 1;
        var state = new ChannelState(id, nonce, (Latest?.Signed.State.Settled ?? default) + paid, ChannelState.RootOf(locks));
        Latest = new Promise(StateSignatures.Sign(payer.Account, SimulatedChain.Deployment, StatePurpose.Promise, state), locks, null);
        _adversary.Hear(Latest);
        return Latest;
    }

    /// <summary>Goes back to the state that the payee holds, since one that it has refused is no use to build on.</summary>
    /// <param name="reply">Null if the call failed.</param>
    public void Hear(Reply reply)
    {
        Reply = reply ?? Reply;
        Latest = _adversary.PromisesIn(id).FirstOrDefault(promise => promise.Signed.State == Reply?.Held?.State);
    }
}
