using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Policy;
using Kosto.Common.Policies;
using Kosto.EnclaveHost;
using Kosto.EnclaveHost.Processes;
using Kosto.EnclaveHost.Vendors;
using Microsoft.Extensions.Logging.Abstractions;

namespace Kosto.Cli.Doctor;

/// <summary>Starts an enclave, and judges its evidence as a client would.</summary>
internal static class PlatformDoctor
{
    private const string Platform = "platform";
    private const string Tcb = "tcb";

    /// <summary>The TEE whose Linux driver is loaded.</summary>
    public static TeeKind Detect(string devices = "/dev") =>
        File.Exists(Path.Combine(devices, "tdx_guest")) ? TeeKind.Tdx
        : File.Exists(Path.Combine(devices, "sev-guest")) ? TeeKind.Snp
        : File.Exists(Path.Combine(devices, "sgx_enclave")) ? TeeKind.Sgx
        : TeeKind.Simulated;

    /// <returns>The findings and, if the evidence is genuine, a policy that it passes.</returns>
    public static async Task<(IReadOnlyList<Finding> Findings, AttestationPolicy? Policy)> ExamineAsync(
        EnclaveOptions options, CancellationToken cancellation)
    {
        List<Finding> findings = [];
        try
        {
            var launcher = new EnclaveLauncher(options, NullLogger.Instance);
            await using var enclave = await launcher.StartAsync(EnclaveRole.KeyHandler, [], cancellation);
            var gaps = MeasurementCoverage.GapsOf(enclave.Certificate);
            findings.Add(DescribePlatform(options.Tee));
            findings.AddRange(gaps.Select(gap => Warning("coverage", gap, MeasurementCoverage.Advice)));
            if (options.Tee != TeeKind.Sgx)
            {
                findings.Add(await ConfinementDoctor.ExamineAsync(options, cancellation));
            }

            using var http = VendorClients.Create(options.Collateral);
            var collateral = new CollateralService(options.Collateral, http, TimeProvider.System, NullLogger.Instance);
            var (verdict, warnings) = await collateral.InspectAsync(enclave.Certificate, cancellation);
            if (verdict is not { Rejection: null, Claims: { } claims, Endorsement: { } endorsement })
            {
                var hint = AttestationHints.For(verdict.Rejection?.Reason);
                findings.Add(new(Tcb, Health.Failed, $"The evidence is rejected: {verdict.Rejection?.Cause}.", hint));
                return (findings, null);
            }

            var policy = AttestationPolicy.Fitting(claims, endorsement);
            if (options.Tee == TeeKind.Sgx)
            {
                policy = await SgxRoles.MeasureAsync(options, policy, cancellation);
            }

            var standing = gaps.Count == 0 ? Health.Ok : Health.Warning;
            findings.AddRange(
                policy.Measurements.Select(entry => new Finding("measurement", standing, Describe(entry))));
            findings.AddRange(claims.Rtmrs.Select((rtmr, index) => new Finding($"rtmr{index}", standing, rtmr)));
            if (options.Tee != TeeKind.Simulated)
            {
                findings.Add(DescribeMachine(claims));
                findings.Add(Judge(policy, claims, endorsement));
                findings.AddRange(warnings.Select(warning => new Finding("collateral", Health.Warning, warning)));
            }

            return (findings, policy);
        }
        catch (KostoException error)
        {
            return ([.. findings, Finding.Failure(findings.Count == 0 ? Platform : Tcb, error)], null);
        }
    }

    private static Finding DescribePlatform(TeeKind tee) => tee == TeeKind.Simulated
        ? Warning(
            Platform,
            "The TEE is simulated, and protects nothing from this machine's operator.",
            "A client needs none. To serve others, use SGX, TDX or SEV-SNP hardware.")
        : new(Platform, Health.Ok, $"An enclave starts on {Names.Of(tee)} and gets evidence.");

    private static Finding DescribeMachine(Claims claims) => claims.Processor is { } identity
        ? new("machine", Health.Ok, identity.ToString())
        : Warning(
            "machine",
            "The report names no chip, so a policy that lists machines refuses it.",
            "Have reports signed by the chip's VCEK, with its id unmasked.");

    private static string Describe(TrustedMeasurement entry) =>
        entry.Roles is [var role] ? $"{entry.Measurement} ({Names.Of(role)})" : entry.Measurement;

    private static Finding Judge(AttestationPolicy fitting, Claims claims, Endorsement endorsement)
    {
        if (PolicyCheck.OfEvidence(fitting, EnclaveRole.KeyHandler, claims, endorsement) is { } always)
        {
            var hint = AttestationHints.For(always);
            return new(Tcb, Health.Failed, $"Clients will refuse this machine: {always.Cause}.", hint);
        }

        var defaults = PolicyDefaults.For(fitting.Measurements);
        if (PolicyCheck.OfEvidence(defaults, EnclaveRole.KeyHandler, claims, endorsement) is { } byDefault)
        {
            return Warning(
                Tcb,
                $"Clients with the default policy will refuse this machine: {byDefault.Cause}.",
                "Update its firmware, its BIOS settings and any collateral mirror.");
        }

        var standing = endorsement.TcbStatus?.ToString() ?? $"{endorsement.SnpProduct} at {endorsement.SnpTcb}";
        return endorsement.UnderTestRoot
            ? Warning(
                Tcb,
                $"{standing}, but under a test root, which proves nothing about hardware.",
                "Use the machine's own device and its vendor's collateral.")
            : new(Tcb, Health.Ok, $"{standing}; the collateral is valid until {endorsement.ValidUntil:u}.");
    }

    private static Finding Warning(string check, string detail, string advice) =>
        new(check, Health.Warning, detail, advice);
}
