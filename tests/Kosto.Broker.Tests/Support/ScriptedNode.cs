using Kosto.Attestation.Certificates;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;
using Kosto.Storage;
using Kosto.Testing.Fakes.Enclaves;
using Kosto.Testing.Fakes.Markets;

namespace Kosto.Broker.Tests.Support;

/// <summary>A node that the test plays. It says and acknowledges only what it is told to.</summary>
internal sealed class ScriptedNode(BrokerService broker, string name, string machine) : IDisposable
{
    private readonly Account _account = new(TestChain.SecretOf(name));
    private readonly InProcessNode _enclaves = TestNodes.Enclaves(machine, broker.Party.Clock);
    private readonly List<Resolution> _resolutions = [];

    /// <summary>The last state that it was sent, which its next report acknowledges.</summary>
    private SignedState _promised;

    public Address Address => _account.Address;

    public INodeApi Api => broker.ForNode(Address);

    public NodeRecord Record =>
        broker.Party.Store.ReadAsync(reader => reader.Find(NodeRecord.Table, Address)).Finished();

    public Registration Registration(long proofAgeSeconds = 0)
    {
        var time = broker.Party.Clock.LocalNow().UnixSeconds - proofAgeSeconds;
        var claim = new OwnershipClaim(Address, broker.Party.Address, time);
        var proof = new OwnershipProof(time, _enclaves.SignOwnershipAsync(claim, default).Finished());
        return new Registration(TestNodes.Offer, _enclaves.Certificate) { Proof = proof };
    }

    public void Register(Registration registration = null) =>
        Api.RegisterAsync(registration ?? Registration(), default).Finished();

    public Orders Sync(params AttemptReport[] reports)
    {
        var held = _promised is null ? null : new HeldState(_promised.State, _promised.Signature, Acknowledgement());
        Reply[] replies = Record.Channel is { } channel ? [new Reply(channel, held, _resolutions, Closing: false)] : [];
        var orders = Api.SyncAsync(new NodeSync(replies, reports), default).Finished();
        _promised = orders.Promise?.Signed ?? _promised;
        return orders;
    }

    /// <summary>Fetches its one assignment and runs it, without telling the broker anything.</summary>
    public TestRun Run(TestJob job)
    {
        var order = Assert.Single(Sync().Assignments);
        return (job with { Attempt = order.Attempt }).RunAsync(order.Grant, _enclaves).Finished();
    }

    /// <summary>Uploads the result, and reports the last step and the receipt.</summary>
    public void Finish(TestRun run)
    {
        var receipt = run.Receipt;
        var content = new MemoryStream(run.Ciphertext);
        Api.UploadResultAsync(receipt.Job, receipt.Attempt, receipt.Result, content, default).Finished();
        Sync(new AttemptReport(receipt.Job, receipt.Attempt, run.Final, run.Signed, Failure: null));
    }

    /// <summary>After this the mirror is Folded, and after one more <see cref="Sync"/> it is Dead.</summary>
    public void Resolve(PaymentLock paymentLock, Opening opening)
    {
        _resolutions.Add(new Resolution(paymentLock.Id, opening));
        Sync();
    }

    public void Dispose() => _enclaves.Dispose();

    private byte[] Acknowledgement()
    {
        var deployment = broker.Party.Deployment;
        return StateSignatures.Sign(_account, deployment, StatePurpose.Acknowledgement, _promised.State).Signature;
    }
}
