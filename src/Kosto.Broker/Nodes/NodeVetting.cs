using Kosto.Attestation;
using Kosto.Protocol;

namespace Kosto.Broker;

/// <summary>Which nodes may register. A channel to a node costs the broker gas, so a stranger must at least have real hardware.</summary>
/// <param name="policy">The operator's rule. Without one, any genuine hardware passes, and on a development chain anything.</param>
/// <param name="deployment">The broker's chain.</param>
internal sealed class NodeVetting(AttestationPolicy? policy, Deployment deployment)
{
    public void RequireGenuine(EnclaveCertificate keyHandler, DateTimeOffset now)
    {
        if (policy is not null)
        {
            new CertificateVerifier().Verify(keyHandler, EnclaveRole.KeyHandler, policy, now);
        }
        else if (!deployment.IsDevelopment() && Objection(keyHandler, now) is { } objection)
        {
            throw new KostoException(KostoError.AttestationRefused, $"The broker refuses this node's key handler: {objection}.");
        }
    }

    private static string? Objection(EnclaveCertificate keyHandler, DateTimeOffset now)
    {
        if (keyHandler.Kind == TeeKind.Simulated)
        {
            return "it is simulated, and this is not a development chain";
        }

        var verdict = EvidenceVerifier.Verify(keyHandler.Kind, keyHandler.Evidence, keyHandler.Collateral, TrustRoots.Vendors, now);
        return verdict.Rejection?.Cause ?? (verdict.Claims?.ReportData.SequenceEqual(keyHandler.ReportData()) == true ? null : "its evidence was made for other keys");
    }
}
