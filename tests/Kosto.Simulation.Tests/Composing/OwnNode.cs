using Kosto.Attestation.Receipts;
using Kosto.BrokerApi;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Crypto;
using Kosto.Core.Jobs;
using Kosto.Core.Receipts;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Chains;
using Kosto.Simulation.Tests.Parties;
using Kosto.Testing.Fakes.Enclaves;

namespace Kosto.Simulation.Tests.Composing;

/// <summary>An account that the coalition registers with a broker as a node. It has a genuine key handler, and runs no guest.</summary>
internal sealed class OwnNode(Actor account, BrokerActor broker, int machine) : IDisposable
{
    private EnclaveKeys _receiptKeys;
    private HeldState _held;

    public Actor Account => account;

    public BrokerActor Broker => broker;

    /// <summary>Which of the coalition's machines its key handler runs on.</summary>
    public int Machine => machine;

    public InProcessNode Enclaves { get; } = new(SimulatedPlatforms.On($"the coalition {machine}"), null, account.World.Clock, account.World.Dice);

    public INodeApi Api => account.Reach(broker);

    /// <summary>The broker's last orders.</summary>
    public Orders Orders { get; set; }

    public bool HasUnansweredOrders { get; set; }

    /// <summary>What it will say of each lock, by the lock's id. Null gives the lock back.</summary>
    public Dictionary<Hash, Opening> Resolutions { get; } = [];

    public SignedReceipt Sign(Receipt receipt)
    {
        _receiptKeys ??= new EnclaveKeys(account.World.Dice.NewSecret());
        return new SignedReceipt(receipt, Enclaves.Certificate with { SigningKey = _receiptKeys.SigningKey }, _receiptKeys.Sign(receipt.Encode().ToHash()), []);
    }

    public HeldState Acknowledge(Promise promise)
    {
        var state = promise.Signed.State;
        if (_held?.State != state)
        {
            _held = new HeldState(state, promise.Signed.Signature, StateSignatures.Sign(account.Account, SimulatedChain.Deployment, StatePurpose.Acknowledgement, state).Signature);
        }

        return _held;
    }

    public void Dispose()
    {
        Enclaves.Dispose();
        _receiptKeys?.Dispose();
    }
}
