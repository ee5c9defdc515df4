using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Pki;
using Kosto.Attestation.Policy;
using Kosto.BrokerApi.Messages;
using Kosto.Cli.Run;
using Kosto.Cli.Shell;
using Kosto.Common.Policies;

namespace Kosto.Cli.Setup;

/// <summary>
/// The evidence of the enclaves that a broker, or a node that is paid directly, would give a job's keys to.
/// </summary>
internal sealed class BrokerAttestation(MarketInfo market, DateTimeOffset now)
{
    private readonly List<EnclaveCertificate> _certificates = market.Managers.Count > 0
        ? [.. market.Managers.Take(MarketInfo.MaxManagers)]
        : throw new KostoException(
            KostoError.Unavailable, "The broker has no attestation manager yet.", "Try again shortly.");

    public bool IsSimulated => _certificates.TrueForAll(certificate => certificate.Kind == TeeKind.Simulated);

    public void Show(Terminal terminal, AttestationPolicy? policy)
    {
        var roots = TrustRoots.Vendors.WithTestRoots(policy?.TestRoots ?? []);
        foreach (var text in _certificates.Select(certificate => Describe(certificate, roots)).Distinct())
        {
            terminal.Say("attestation", text);
        }
    }

    /// <returns>Why a job under this policy would be refused, or null if one of the enclaves passes.</returns>
    public KostoException? Refusal(AttestationPolicy policy)
    {
        KostoException? refusal = null;
        foreach (var certificate in _certificates)
        {
            try
            {
                AttestationHints.Verifier.Verify(
                    certificate,
                    market.IsDirect() ? EnclaveRole.KeyHandler : EnclaveRole.AttestationManager,
                    policy,
                    now);
                return null;
            }
            catch (KostoException error)
            {
                refusal ??= error;
            }
        }

        return refusal;
    }

    /// <summary>
    /// A policy for exactly the build that the first genuine hardware enclave runs. Intel's rating of the firmware is
    /// not taken over, so that a broker cannot talk its client into trusting a machine that is out of date. AMD rates
    /// none.
    /// </summary>
    public AttestationPolicy PinHardware()
    {
        if (_certificates.Exists(certificate => certificate.Kind == TeeKind.Sgx))
        {
            throw new KostoException(
                KostoError.AttestationRefused,
                "On SGX each role has its own measurement, and this market shows only one of them. No money has moved.",
                "Give a --policy that names all three.");
        }

        var verdicts = _certificates.Where(certificate => certificate.Kind != TeeKind.Simulated)
            .Select(certificate => Verify(certificate, TrustRoots.Vendors))
            .ToList();
        if (verdicts.Find(verdict => verdict.Rejection is null) is not { Claims: { } claims, Endorsement: { } endorsement })
        {
            throw new KostoException(
                KostoError.AttestationRefused, $"The enclave's evidence is rejected: {verdicts.FirstOrDefault()?.Rejection?.Cause}.", "Use another broker, or tell its operator.");
        }

        var fitting = AttestationPolicy.Fitting(claims, endorsement);
        return PolicyDefaults.For(fitting.Measurements);
    }

    private Verdict Verify(EnclaveCertificate certificate, TrustRoots roots) =>
        EvidenceVerifier.Verify(certificate.Kind, certificate.Evidence ?? [], certificate.Collateral, roots, now);

    private string Describe(EnclaveCertificate certificate, TrustRoots roots)
    {
        var (claims, endorsement, rejection) = Verify(certificate, roots);
        var platform = Names.Of(certificate.Kind);
        var verdict = (certificate.Kind, rejection, endorsement) switch
        {
            (TeeKind.Simulated, _, _) => MarketRun.SimulatedWarning,
            (_, { } rejected, _) => $"{platform} enclave, whose evidence is rejected: {rejected.Cause}",
            (_, _, { UnderTestRoot: true }) =>
                $"{platform} evidence under a test root, which proves nothing about hardware",
            _ => $"genuine {platform} enclave",
        };
        string?[] lines =
        [
            verdict,
            claims is null ? null : $"measurement {claims.Measurement}",
            .. (claims?.Rtmrs ?? [])
            .Take(TrustedMeasurement.PinnedRtmrs)
            .Select((rtmr, index) => $"rtmr{index} {rtmr}"),
            endorsement?.TcbStatus is { } status ? $"tcb status {status}" : null,
            endorsement?.SnpTcb is { } tcb ? $"tcb {tcb}" : null,
        ];
        return string.Join('\n', lines.OfType<string>());
    }
}
