using System.Collections.Concurrent;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Policy;
using Kosto.Broker.Dispatch;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Policies;
using Kosto.Payments.Chain.Following;
using Kosto.Payments.Channels;
using Kosto.Protocol.Jobs;
using Kosto.Storage;

namespace Kosto.Broker.Nodes;

/// <summary>A connected node at one moment.</summary>
/// <param name="Node">Its record.</param>
/// <param name="KeyHandler">Its certificate.</param>
/// <param name="FreeSlots">How many attempts it can be given now.</param>
/// <param name="Capacity">What its channel can still promise.</param>
/// <param name="Failing">The broker is backing off from it, for every client.</param>
internal sealed record Candidate(NodeRecord Node, EnclaveCertificate KeyHandler, int FreeSlots, Amount Capacity, bool Failing)
{
    /// <summary>It is of release 0.1.0, which takes no salted lock, and the broker gives no other while it has unread events.</summary>
    public bool WaitsForHistory { get; init; }

    public ListedOffer ToListedOffer() =>
        new(Node.Address, Node.Offer, Node.Tee, FreeSlots) { Enclave = Node.Enclave, Delivered = Node.Standing.Delivered, Failed = Node.Standing.Failed };
}

/// <summary>Which nodes are connected, and which of them can serve a request.</summary>
internal sealed class NodeRegistry(Party party, BrokerOptions options, FundingStatus funding)
{
    private const int MaxVerdicts = 10_000;

    /// <summary>Collateral lapses, so a verdict is not kept for long.</summary>
    private static readonly TimeSpan VerdictLife = TimeSpan.FromMinutes(5);

    private readonly long _startedAt = party.Clock.GetUtcNow().ToUnixTimeSeconds();
    private readonly ConcurrentDictionary<Address, ChannelId> _heard = new();
    private readonly ConcurrentDictionary<(Address, long, string), (string? Refusal, DateTimeOffset Until)> _verdicts = new();
    private long _deafAt;

    /// <summary>Nodes last seen before this are lost. None is until it has had the chance to call a broker that could record it.</summary>
    public long LostBefore =>
        party.Clock.GetUtcNow().ToUnixTimeSeconds() - options.NodeLostSeconds is var limit && limit > Math.Max(_startedAt, Volatile.Read(ref _deafAt)) ? limit : 0;

    /// <summary>Whether a time is after this process started. What happened then is in the store even if that came from a backup.</summary>
    public bool IsSinceStart(long time) => time > _startedAt;

    /// <summary>Notes that the store has just failed, so that the nodes' silence is not theirs.</summary>
    public void NoteStoreFailure() => Volatile.Write(ref _deafAt, party.Clock.GetUtcNow().ToUnixTimeSeconds());

    /// <summary>
    /// Notes that the node has shown its side of the channel to this process. Until then nothing is promised in it,
    /// since only that can prove that the store is not an old backup.
    /// </summary>
    /// <returns>Whether that is new.</returns>
    public bool Hear(Address node, ChannelId channel)
    {
        var known = _heard.GetValueOrDefault(node) == channel;
        _heard[node] = channel;
        return !known;
    }

    public void Forget(Address node) => _heard.TryRemove(node, out _);

    public IReadOnlyList<Candidate> Read(IReader reader) =>
        [.. reader.Scan(NodeTables.Nodes, from: LostBefore).Where(node => node.Offer.Slots > 0 && !node.IsDisplaced).Select(node => Describe(reader, node)).OfType<Candidate>()];

    /// <summary>Why the node would never take the request, as the end of a sentence that starts "the node"; null if it would.</summary>
    public string? Objection(Candidate candidate, Needs needs, Routing routing) =>
        routing.Avoid.Contains(candidate.Node.Address) ? "is one that the client avoids"
        : candidate.WaitsForHistory ? "is of release 0.1.0, and gets no work until the broker has read the contract's whole history"
        : candidate.Node.Offer.Objection(needs) ?? Verdict(candidate, needs.Policy);

    /// <summary>Why no connected node would ever take the request, or null if one would.</summary>
    public string? WhyNone(IReadOnlyList<Candidate> candidates, Needs needs, Routing routing) =>
        candidates.Any(candidate => Objection(candidate, needs, routing) is null)
            ? null
            : Objections.Summary(candidates.Select(candidate => Objection(candidate, needs, routing)));

    public string WhyWaiting(IReader reader, Needs needs, Routing routing)
    {
        var candidates = Read(reader);
        if (WhyNone(candidates, needs, routing) is { } none)
        {
            return none;
        }

        var willing = candidates.Where(candidate => Objection(candidate, needs, routing) is null).ToList();
        if (willing.All(candidate => candidate.Capacity < routing.NodePay(candidate.Node, needs)))
        {
            return funding.ObstacleOf(willing[0].Node.Address) ?? "the broker's channels to the nodes that can run it are being funded";
        }

        return willing.All(candidate => candidate.FreeSlots == 0)
            ? $"every node that can run it is busy, and the queue holds {reader.WaitingCount():N0}"
            : $"the queue holds {reader.WaitingCount():N0}, and is served oldest first";
    }

    /// <summary>The attestation manager has the last word, for instance when its clock differs.</summary>
    public void Refuse(Candidate candidate, string policy, string cause) => Remember(candidate, policy, cause);

    private Candidate? Describe(IReader reader, NodeRecord node)
    {
        if (reader.Find(NodeTables.Certificates, $"{node.Address}") is not { } certificate)
        {
            return null;
        }

        if (options.Direct)
        {
            // No channel lies between the desk and its own node.
            return new Candidate(node, certificate.KeyHandler, node.FreeSlots(), options.MaxNodePay, Failing: false);
        }

        var failing = node.Standing.IsBackedOff(party.Clock.GetUtcNow().ToUnixTimeSeconds());
        if (!node.TakesOwnPrice && HistoryGap.Read(reader) is not null)
        {
            return new Candidate(node, certificate.KeyHandler, 0, Amount.Zero, failing) { WaitsForHistory = true };
        }

        if (reader.ActiveChannelOf(node) is not var (facts, ledger) || !IsHeard(node, facts.Id))
        {
            return new Candidate(node, certificate.KeyHandler, 0, Amount.Zero, failing);
        }

        var slots = Math.Max(0, Math.Min(node.FreeSlots(), ledger.FreePlaces()));
        return new Candidate(node, certificate.KeyHandler, slots, ledger.Free(facts.Deposit), failing);
    }

    /// <summary>What a replica heard after this process started is as good: a backup holds nothing so recent.</summary>
    private bool IsHeard(NodeRecord node, ChannelId channel) => _heard.GetValueOrDefault(node.Address) == channel || (node.Heard == channel && IsSinceStart(node.HeardAt));

    private string? Verdict(Candidate candidate, string policy)
    {
        var now = party.Clock.GetUtcNow();
        if (_verdicts.TryGetValue((candidate.Node.Address, candidate.Node.Registration, policy), out var verdict) && now < verdict.Until)
        {
            return verdict.Refusal;
        }

        try
        {
            AttestationHints.Verifier.Verify(candidate.KeyHandler, EnclaveRole.KeyHandler, AttestationPolicy.Parse(policy), now);
            return Remember(candidate, policy, null);
        }
        catch (KostoException error)
        {
            return Remember(candidate, policy, error.Message);
        }
    }

    private string? Remember(Candidate candidate, string policy, string? cause)
    {
        if (_verdicts.Count >= MaxVerdicts)
        {
            _verdicts.Clear();
        }

        var refusal = cause is null ? null : $"does not pass the attestation policy ({cause.TrimEnd('.')})";
        _verdicts[(candidate.Node.Address, candidate.Node.Registration, policy)] = (refusal, party.Clock.GetUtcNow() + VerdictLife);
        return refusal;
    }
}
