using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Pki;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Policies;
using Kosto.Payments.Channels;

namespace Kosto.Broker.Nodes;

/// <summary>Which nodes may register. A channel to a node costs the broker gas, so a stranger must prove that it has a machine of its own.</summary>
internal sealed class NodeVetting(Party party, BrokerOptions options)
{
    /// <summary>How far a proof's time may be from the broker's. An old one would let a machine's last tenant keep its place.</summary>
    private const long ProofSeconds = 10 * 60;

    /// <summary>Throws unless the registration is genuine.</summary>
    /// <param name="node">Who sent it.</param>
    /// <param name="registration">What it sent.</param>
    /// <param name="isGrandfathered">It has had a channel since before the broker asked for proofs.</param>
    /// <returns>Its machine, or null if it need not be alone on one.</returns>
    public Hash? Check(Address node, Registration registration, bool isGrandfathered)
    {
        var (certificate, now) = (registration.KeyHandler, party.Clock.GetUtcNow());
        RequireGenuine(certificate, now);
        var mustProve = (options.RequiresProof ?? options.Watch.IsGasMoneyOn(party.Deployment)) && !options.AllowedNodes.Contains(node);
        if (registration.Proof is not { } proof)
        {
            return mustProve && !isGrandfathered
                ? throw Refused("the node has not proved that it is its own", "Upgrade the node, or have the broker's operator name its account with --allow-node.")
                : null;
        }

        if (!new OwnershipClaim(node, party.Address, proof.Time).IsSignedBy(certificate, proof.Signature))
        {
            throw Refused("it has not signed for this account and this broker");
        }

        var seconds = now.ToUnixTimeSeconds();
        if (proof.Time < seconds - ProofSeconds || proof.Time > seconds + ProofSeconds)
        {
            throw Refused($"its proof is dated more than {ProofSeconds} s from now", "Check this machine's clock.");
        }

        return mustProve ? MachineIdentity.Of(certificate) : null;
    }

    private static KostoException Refused(string cause, string? hint = null) =>
        new(KostoError.AttestationRefused, $"The broker refuses this node's key handler: {cause}.", hint);

    private static string? Objection(EnclaveCertificate keyHandler, DateTimeOffset now)
    {
        if (keyHandler.Kind == TeeKind.Simulated)
        {
            return "it is simulated, and this is not a development chain";
        }

        var verdict = EvidenceVerifier.Verify(keyHandler.Kind, keyHandler.Evidence, keyHandler.Collateral, TrustRoots.Vendors, now);
        return verdict.Rejection?.Cause ?? (verdict.Claims?.ReportData.SequenceEqual(keyHandler.ReportData()) == true ? null : "its evidence was made for other keys");
    }

    /// <summary>Without the operator's policy any genuine hardware passes, and on a development chain any key handler.</summary>
    private void RequireGenuine(EnclaveCertificate keyHandler, DateTimeOffset now)
    {
        if (options.NodePolicy is { } policy)
        {
            AttestationHints.Verifier.Verify(keyHandler, EnclaveRole.KeyHandler, policy, now);
        }
        else if (keyHandler.Role != EnclaveRole.KeyHandler)
        {
            throw Refused("its certificate is for another role");
        }
        else if (!party.Deployment.IsDevelopment() && Objection(keyHandler, now) is { } objection)
        {
            throw Refused(objection);
        }
    }
}
