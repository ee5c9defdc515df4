using System.Runtime.CompilerServices;
using Kosto.Configuration;
using Kosto.EnclaveHost;

namespace Kosto.Cli.Doctor;

/// <summary>
/// All of <c>kosto doctor</c>'s checks. They work in a scratch folder, so they are safe beside a running broker or
/// node.
/// </summary>
internal static class DoctorChecks
{
    public static IAsyncEnumerable<Finding> ExamineAsync(
        KostoHome home, Func<EnclaveOptions, EnclaveOptions> platform, bool selfTest, CancellationToken cancellation) =>
        ExamineAsync(MarketDoctor.ExamineAsync(home, cancellation), platform, selfTest, cancellation);

    /// <summary>The same with other checks of the market, for a home folder that has no profile yet.</summary>
    public static async IAsyncEnumerable<Finding> ExamineAsync(
        IAsyncEnumerable<Finding> market, Func<EnclaveOptions, EnclaveOptions> platform, bool selfTest, [EnumeratorCancellation] CancellationToken cancellation)
    {
        var scratch = Directory.CreateTempSubdirectory("kosto-doctor-");
        try
        {
            // The enclaves share one cache, because AMD throttles a second request for the same certificate.
            var enclaves = platform(new EnclaveOptions { StateFolder = Path.Combine(scratch.FullName, "enclave") });
            enclaves = enclaves with { Collateral = enclaves.Collateral with { CacheFolder = Path.Combine(scratch.FullName, "collateral") } };
            var (findings, policy) = await PlatformDoctor.ExamineAsync(enclaves, cancellation);
            await foreach (var finding in findings.ToAsyncEnumerable().Concat(market))
            {
                yield return finding;
            }

            if (selfTest)
            {
                yield return policy is null
                    ? new Finding(
                        "self-test",
                        Health.Failed,
                        "It needs an enclave with genuine evidence.",
                        "Mend the failure above first.")
                    : await SelfTest.RunAsync(
                        new KostoHome(Path.Combine(scratch.FullName, "market")), enclaves, policy, cancellation);
            }
        }
        finally
        {
            scratch.Delete(recursive: true);
        }
    }
}
