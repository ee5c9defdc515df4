using System.Collections.Concurrent;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Policy;
using Kosto.Common.Policies;

namespace Kosto.Broker.Nodes;

/// <summary>
/// Remembers whether a node's certificate passes a client's attestation policy, since matching asks again and again.
/// It only steers jobs. The attestation manager makes the check that protects a job's keys.
/// </summary>
internal sealed class PolicyVerdicts(TimeProvider clock)
{
    private const int MaxVerdicts = 10_000;

    /// <summary>The vendor's collateral in a certificate expires, so a verdict is not kept for long.</summary>
    private static readonly TimeSpan VerdictLifetime = TimeSpan.FromMinutes(5);

    private readonly ConcurrentDictionary<Question, Verdict> _verdicts = new();

    /// <returns>The end of a sentence that starts "the node", or null if the node passes.</returns>
    public string? Objection(Candidate candidate, string policy)
    {
        var now = clock.GetUtcNow();
        if (_verdicts.TryGetValue(Question.Of(candidate, policy), out var known) && now < known.Until)
        {
            return known.Objection;
        }

        var objection = Check(candidate.KeyHandler, policy, now);
        Remember(candidate, policy, objection);
        return objection;
    }

    /// <summary>Notes a refusal by the attestation manager, which can disagree, as when its clock differs.</summary>
    public void NoteRefusal(Candidate candidate, string policy, string cause) =>
        Remember(candidate, policy, Describe(cause));

    private static string? Check(EnclaveCertificate keyHandler, string policy, DateTimeOffset now)
    {
        try
        {
            AttestationHints.Verifier.Verify(keyHandler, EnclaveRole.KeyHandler, AttestationPolicy.Parse(policy), now);
            return null;
        }
        catch (KostoException error)
        {
            return Describe(error.Message);
        }
    }

    private static string Describe(string cause) => $"does not pass the attestation policy ({cause.TrimEnd('.')})";

    private void Remember(Candidate candidate, string policy, string? objection)
    {
        if (_verdicts.Count >= MaxVerdicts)
        {
            _verdicts.Clear();
        }

        _verdicts[Question.Of(candidate, policy)] = new Verdict(objection, clock.GetUtcNow() + VerdictLifetime);
    }

    private readonly record struct Question(Address Node, long Registration, string Policy)
    {
        public static Question Of(Candidate candidate, string policy) =>
            new(candidate.Node.Address, candidate.Node.Registration, policy);
    }

    private readonly record struct Verdict(string? Objection, DateTimeOffset Until);
}
