using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Policy;
using Kosto.EnclaveHost;
using Kosto.EnclaveHost.Processes;
using Microsoft.Extensions.Logging.Abstractions;

namespace Kosto.Cli.Doctor;

/// <summary>On SGX each role is an enclave of its own, so each has to be started to learn its measurement.</summary>
internal static class SgxRoles
{
    /// <summary>The same policy, but with an entry for each role in place of its measurements.</summary>
    public static async Task<AttestationPolicy> MeasureAsync(
        EnclaveOptions options, AttestationPolicy policy, CancellationToken cancellation)
    {
        var launcher = new EnclaveLauncher(options, NullLogger.Instance);
        List<TrustedMeasurement> entries = [];
        foreach (var role in Enum.GetValues<EnclaveRole>())
        {
            await using var enclave = await launcher.StartAsync(role, [], cancellation);
            var claims = EvidenceVerifier.Parse(TeeKind.Sgx, enclave.Certificate.Evidence).Claims;
            entries.Add(new TrustedMeasurement(TeeKind.Sgx, claims.Measurement) { Roles = [role] });
        }

        return new AttestationPolicy(
            policy.Platforms, entries, policy.TcbStatuses, policy.MinimumTcbEvaluationNumber, policy.TestRoots);
    }
}
