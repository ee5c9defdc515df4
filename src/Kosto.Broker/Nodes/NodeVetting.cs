using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Pki;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Policies;
using Kosto.Payments.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Broker.Nodes;

/// <summary>
/// Decides which nodes may register. A channel to a node costs the broker gas, and accounts are free, so a stranger
/// must prove that it has a machine of its own.
/// </summary>
internal sealed class NodeVetting(Party party, BrokerOptions options)
{
    /// <summary>
    /// How far a proof's time may be from the broker's. An old proof would let a machine's last tenant keep its place.
    /// </summary>
    public const long ProofSeconds = 10 * 60;

    /// <summary>Throws unless the registration is genuine.</summary>
    /// <param name="node">Who sent it.</param>
    /// <param name="registration">What it sent.</param>
    /// <param name="known">The broker's record of that account, if it has one.</param>
    /// <returns>The node's machine, or null if it need not be alone on one.</returns>
    public Hash? Check(Address node, Registration registration, NodeRecord? known)
    {
        var certificate = registration.KeyHandler;
        var now = party.Clock.GetUtcNow();
        RequireGenuine(certificate, now);

        var asksForProofs = options.RequiresProof ?? options.Watch.IsGasMoneyOn(party.Deployment);
        var mustProve = asksForProofs && !options.AllowedNodes.Contains(node);
        if (registration.Proof is { } proof)
        {
            RequireOwnership(node, certificate, proof, LocalTime.Of(now));
            return mustProve ? MachineIdentity.Of(certificate) : null;
        }

        if (mustProve && !WasFundedWithoutProof(known))
        {
            throw Refused(
                "the node has not proved that it is its own",
                "Upgrade the node, or have the broker's operator name its account with --allow-node.");
        }

        return null;
    }

    /// <summary>
    /// Whether this is a legacy node that got its channel before the broker asked for proofs. It cannot give one, and
    /// upgrading the broker must not shut it out. A node that has ever sent a proof cannot go back to sending none.
    /// </summary>
    private static bool WasFundedWithoutProof(NodeRecord? known) =>
        known is { IsLegacy: true, Channel: not null, Machine: null };

    private static KostoException Refused(string cause, string? hint = null) =>
        new(KostoError.AttestationRefused, $"The broker refuses this node's key handler: {cause}.", hint);

    private static void RequireHardware(EnclaveCertificate keyHandler, DateTimeOffset now)
    {
        if (keyHandler.Kind == TeeKind.Simulated)
        {
            throw Refused("it is simulated, and this is not a development chain");
        }

        var verdict = EvidenceVerifier.Verify(
            keyHandler.Kind, keyHandler.Evidence, keyHandler.Collateral, TrustRoots.Vendors, now);
        if (verdict.Rejection is { } rejection)
        {
            throw Refused(rejection.Cause);
        }

        if (verdict.Claims?.ReportData.SequenceEqual(keyHandler.ReportData()) != true)
        {
            throw Refused("its evidence was made for other keys");
        }
    }

    /// <summary>
    /// Without an operator's policy, any genuine hardware passes, and on a development chain anything.
    /// </summary>
    private void RequireGenuine(EnclaveCertificate keyHandler, DateTimeOffset now)
    {
        if (options.NodePolicy is { } policy)
        {
            AttestationHints.Verifier.Verify(keyHandler, EnclaveRole.KeyHandler, policy, now);
            return;
        }

        if (keyHandler.Role != EnclaveRole.KeyHandler)
        {
            throw Refused("its certificate is for another role");
        }

        if (!party.Deployment.IsDevelopment())
        {
            RequireHardware(keyHandler, now);
        }
    }

    /// <summary>A certificate is public, so without this a stranger could register with a copy of another's.</summary>
    private void RequireOwnership(Address node, EnclaveCertificate keyHandler, OwnershipProof proof, LocalTime now)
    {
        if (!new OwnershipClaim(node, party.Address, proof.Time).IsSignedBy(keyHandler, proof.Signature))
        {
            throw Refused("it has not signed for this account and this broker");
        }

        var signedAt = new LocalTime(proof.Time);
        if (signedAt < now - ProofSeconds || signedAt > now + ProofSeconds)
        {
            throw Refused($"its proof is dated more than {ProofSeconds} s from now", "Check this machine's clock.");
        }
    }
}
