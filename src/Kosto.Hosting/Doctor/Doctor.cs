using System.Runtime.CompilerServices;
using Kosto.Enclave.Hosting;

namespace Kosto.Hosting;

/// <summary>All of <c>kosto doctor</c>'s checks. They work in a scratch folder, so they are safe beside a running broker or node.</summary>
internal static class Doctor
{
    public static async IAsyncEnumerable<Finding> ExamineAsync(
        KostoHome home, Func<EnclaveOptions, EnclaveOptions> platform, bool selfTest, [EnumeratorCancellation] CancellationToken cancellation)
    {
        var scratch = Directory.CreateTempSubdirectory("kosto-doctor-");
        try
        {
            // The enclaves share one cache, because AMD throttles a second request for the same certificate.
            var enclaves = platform(new EnclaveOptions { StateFolder = Path.Combine(scratch.FullName, "enclave") });
            enclaves = enclaves with { Collateral = enclaves.Collateral with { CacheFolder = Path.Combine(scratch.FullName, "collateral") } };
            var (findings, policy) = await PlatformDoctor.ExamineAsync(enclaves, cancellation);
            await foreach (var finding in findings.ToAsyncEnumerable().Concat(MarketDoctor.ExamineAsync(home, cancellation)))
            {
                yield return finding;
            }

            if (selfTest)
            {
                yield return policy is null
                    ? new Finding("self-test", Health.Failed, "It needs an enclave with genuine evidence.", "Mend the failure above first.")
                    : await SelfTest.RunAsync(new KostoHome(Path.Combine(scratch.FullName, "market")), enclaves, policy, cancellation);
            }
        }
        finally
        {
            scratch.Delete(recursive: true);
        }
    }
}
