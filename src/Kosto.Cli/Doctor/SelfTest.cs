using Kosto.Attestation.Certificates;
using Kosto.Attestation.Policy;
using Kosto.Configuration;
using Kosto.Dev;
using Kosto.EnclaveHost;

namespace Kosto.Cli.Doctor;

/// <summary>
/// One paid job through a private market on this machine's TEE, so that every link attests the next. Its coins are
/// worthless.
/// </summary>
internal static class SelfTest
{
    private const string Check = "self-test";
    private const int Answer = 42;

    /// <summary>An SGX runner reserves a job's whole limit, and the smallest runner must pass too.</summary>
    private const long MemoryBytes = 16 << 20;

    private static readonly TimeSpan Limit = TimeSpan.FromMinutes(5);

    private static ReadOnlySpan<byte> Program => """
        (module
          (import "wasi_snapshot_preview1" "proc_exit" (func $exit (param i32)))
          (memory (export "memory") 1)
          (func (export "_start") (call $exit (i32.mul (i32.const 6) (i32.const 7)))))
        """u8;

    public static Task<Finding> RunAsync(KostoHome scratch, EnclaveOptions enclaves, AttestationPolicy policy, CancellationToken cancellation) => Finding.OfAsync(Check, async () =>
    {
        EnclaveOptions OnThisPlatform(EnclaveOptions role) => enclaves with { StateFolder = role.StateFolder };
        await File.WriteAllTextAsync(scratch.File("policy.json"), policy.ToJson(), cancellation);
        await using var market = await DevMarket.StartAsync(
            scratch,
            new DevOptions { Nodes = 1, BrokerEnclaves = OnThisPlatform, NodeEnclaves = OnThisPlatform },
            cancellation);
        await using var client = await KostoClient.OpenAsync(
            new KostoClientOptions { Home = scratch.Root, HasOwnChain = true, PolicyFile = scratch.File("policy.json") },
            cancellation);
        var request = new JobRequest(JobProgram.FromBytes(Program.ToArray(), "self-test.wat"))
        {
            Timeout = Limit,
            MemoryBytes = MemoryBytes,
        };
        var result = await client.RunAsync(request, new JobOutput(), cancellationToken: cancellation);
        return result.ExitCode == Answer && result.Tee == enclaves.Tee
            ? new Finding(
                Check,
                Health.Ok,
                $"A job passed the attestation manager, key handler and runner ({Names.Of(enclaves.Tee)}), and was paid for.")
            : new Finding(
                Check,
                Health.Failed,
                $"The job gave exit code {result.ExitCode} ({Names.Of(result.Outcome)}), not {Answer}.",
                "Check that the enclave has enough memory.");
    });
}
