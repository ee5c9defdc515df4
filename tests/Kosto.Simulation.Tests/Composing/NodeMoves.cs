using Kosto.Attestation.Certificates;
using Kosto.Attestation.Receipts;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Crypto;
using Kosto.Core.Jobs;
using Kosto.Core.Receipts;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Jobs;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Storage;

namespace Kosto.Simulation.Tests.Composing;

/// <summary>The coalition's calls to a broker, as a node.</summary>
internal sealed class NodeMoves(Coalition coalition)
{
    private const int MaxNodes = 10;

    private readonly World _world = coalition.World;
    private readonly Habits _habits = coalition.Habits;

    public IEnumerable<Move> All => [new("register", 2, Register), new("report", 30, Report)];

    /// <summary>Registers an account, for the first time or with another offer.</summary>
    private bool Register()
    {
        var node = coalition.Nodes.Count >= MaxNodes || _habits.Does("register again", 0.3) ? _habits.Among(coalition.Nodes) : null;
        if (node is null)
        {
            node = new OwnNode(coalition.PickAccount("work"), _habits.Pick("payee", _world.Brokers), _habits.Does("second machine", 0.2) ? _world.Dice.Between(0, 1) : 0);
            coalition.Nodes.Add(node);
        }

        // It asks the most that its own client's usual bid allows, or nothing.
        var pay = new Pricing(PricingKind.Metered, default, 0, _world.Setup.FeePpm).LessFee(coalition.PickAmount("price"));
        var offer = _world.Node.Offer with
        {
            Price = _habits.Does("work for nothing", 0.2) ? Amount.Zero : pay.Scale(Offer.PricedUnits, OwnJob.PickBudget(_habits).Count),
            Slots = _habits.Pick("slots", 1, 8, Offer.MaxSlots),
            MaxTimeoutSeconds = OwnJob.LongTimeoutSeconds,
        };
        var certificate = _habits.Does("copy a certificate", 0.1)
            ? _habits.Pick("certificate", node.Broker.Manager.Certificate, _world.Node.Enclaves.Certificate)
            : node.Enclaves.Certificate;
        var claim = new OwnershipClaim(node.Account.Address, node.Broker.Address, _world.Now);
        var proof = _habits.Does("prove ownership", 0.85) ? new OwnershipProof(claim.Time, node.Enclaves.SignOwnershipAsync(claim, default).Now()) : null;
        coalition.Succeeds(node.Account, node.Api.RegisterAsync(new Registration(offer, certificate) { Proof = proof }, default));
        return true;
    }

    /// <summary>Answers the last orders with any report and any reply, and takes the next.</summary>
    private bool Report()
    {
        if (_habits.Among(coalition.Nodes.Where(each => HasNews(each) || _world.Dice.Chance(0.02))) is not { } node)
        {
            return false;
        }

        List<AttemptReport> reports = [.. (node.Orders?.Assignments ?? []).Select(order => ReportOn(node, order))];
        var sync = new NodeSync([.. OpenChannelsOf(node).Take(NodeSync.MaxChannels).Select(channel => ReplyIn(node, channel.Id))], reports);
        var orders = coalition.AnswerTo(node.Account, node.Api.SyncAsync(sync, default));
        node.HasUnansweredOrders = orders is not null && (orders.Version != node.Orders?.Version || orders.Promise?.Signed.State != node.Orders?.Promise?.Signed.State);
        node.Orders = orders ?? node.Orders;
        return true;
    }

    /// <summary>What a long poll would tell it, or a new channel, or the danger of being taken for lost.</summary>
    private bool HasNews(OwnNode node) => node.Broker.Read(reader => reader.Find(NodeRecord.Table, node.Account.Address)) is { IsDisplaced: false } record
        && (node.HasUnansweredOrders || record.Version != node.Orders?.Version || record.SeenAt.UnixSeconds + World.IdleSeconds <= _world.Now
            || (record.Channel != record.ReportedChannel && OpenChannelsOf(node).Any(channel => channel.Id == record.Channel)));

    private IEnumerable<ChannelFacts> OpenChannelsOf(OwnNode node) =>
        _world.Books.Between(node.Broker.Address, node.Account.Address).Where(channel => channel.Phase == ChannelPhase.Open);

    private AttemptReport ReportOn(OwnNode node, Assignment order)
    {
        var id = order.Terms.ComputeId();
        var ladder = coalition.Jobs.Find(job => job.Id == id)?.Ladders[order.Attempt];
        var top = ladder?.Open(ladder.Steps.Count - 1);
        var step = _habits.Pick("step", top, top, top, top, ladder?.Open(0), null);
        if (top is not null)
        {
            _world.Adversary.Learn(top);
        }

        if (_habits.Does("resolve work", 0.85))
        {
            node.Resolutions[new JobLocks(order.Terms, id).ClientWork(order.Attempt).Id] = step;
        }

        var report = new AttemptReport(id, order.Attempt, step, null, null);
        return _habits.Does("keep running", 0.1) ? report
            : _habits.Does("fail", 0.4) ? report with { Failure = new Problem(KostoError.JobFailed, "It failed.") }
            : report with { Receipt = MakeUpResult(node, order, id) };
    }

    /// <summary>Uploads a few bytes, and signs a receipt for them with a key of its own.</summary>
    private SignedReceipt MakeUpResult(OwnNode node, Assignment order, JobId id)
    {
        var (secret, bytes) = (_world.Dice.NewSecret(), _world.Dice.NewSalt().ToArray());
        var receipt = new Receipt(Receipt.FirstVersion, id, order.Attempt, Outcome.Exited, order.Terms.Budget, Blobs.RefOf(bytes), secret.Hash, [], []);
        _world.Adversary.Learn(Opening.OfDelivery(secret));
        coalition.Succeeds(node.Account, node.Api.UploadResultAsync(id, order.Attempt, receipt.Result, new MemoryStream(bytes), default));
        return node.Sign(receipt);
    }

    private Reply ReplyIn(OwnNode node, ChannelId channel)
    {
        var closing = _habits.Does("say closing", 0.06);
        if (node.Orders?.Promise is not { } promise || promise.Signed.State.Channel != channel)
        {
            return new Reply(channel, null, [], closing);
        }

        foreach (var delivery in promise.Locks.Where(each => each.Budget == Opening.DeliveryUnits && !node.Resolutions.ContainsKey(each.Id)))
        {
            if (_habits.Does("resolve a delivery", 0.85))
            {
                node.Resolutions[delivery.Id] = _habits.Does("hand a delivery back", 0.15) ? null : _world.Adversary.Best(delivery);
            }
        }

        var resolutions = promise.Locks.Where(each => node.Resolutions.ContainsKey(each.Id)).Select(each => new Resolution(each.Id, node.Resolutions[each.Id]));
        return new Reply(channel, _habits.Does("acknowledge", 0.8) ? node.Acknowledge(promise) : null, [.. resolutions], closing);
    }
}
