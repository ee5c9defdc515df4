using System.Diagnostics;
using System.Globalization;
using System.Text.Json.Nodes;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Messages;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Enclave.Tests.Support;
using Kosto.EnclaveHost.Processes;
using Kosto.EnclaveHost.Runners;
using Kosto.Storage;
using Kosto.Testing.Fakes.Enclaves;
using Kosto.Testing.Fakes.Hardware;

namespace Kosto.Enclave.Tests.Processes;

/// <summary>
/// The native enclave as an ordinary process, with the arguments, variables and libraries of its Gramine manifest.
/// Linux does not hold it to the enclave's size, so the tests compare. Neither Gramine nor SGX takes part.
/// </summary>
[Trait("Kind", "Manifest")]
public sealed class SgxManifestTests
{
    /// <summary>Gramine's own code and tables, and the stacks of its threads, are in the enclave too.</summary>
    private const long GramineBytes = 128 << 20;

    /// <summary>The code, the libraries and a few small stacks. A guest's stack alone is larger.</summary>
    private const long MostEagerBytes = 128 << 20;

    private static string Folder => Checkout.Require("KOSTO_TEST_SGX");

    [SkippableTheory]
    [InlineData("AttestationManager")]
    [InlineData("KeyHandler")]
    [InlineData("Runner")]
    public async Task Start_WithItsManifestsSettings_FitsTheEnclaveAndCommitsLittle(string roleName)
    {
        var role = Enum.Parse<EnclaveRole>(roleName);
        using var device = new DeviceStandIn(TestMachine.Of(TeeKind.Sgx));

        await using var enclave = await StartAsync(role, device);

        Assert.Equal((role, TeeKind.Sgx), (enclave.Certificate.Role, enclave.Certificate.Kind));
        Assert.InRange(EagerBytes(enclave), 1, MostEagerBytes);

        // Gramine loads the code at a random address. The gap on one side may be just too small for a mapping.
        var largestBytes = Mappings(enclave).Max(mapping => mapping.Bytes);
        Assert.InRange(PeakAddressBytes(enclave) + largestBytes, 1, EnclaveBytes(role) - GramineBytes);
    }

    [SkippableFact]
    public async Task Run_JobThatTakesAllTheOfferedMemory_FitsTheEnclaveAndCommitsLittle()
    {
        // The guest grows to its limit, throws so that the heap for exceptions exists too, and then spins to earn
        // steps.
        var guest = TestGuests.Assemble("""
            (module (memory 2) (tag $tag)
              (func (export "_start")
                (loop $grow (br_if $grow (i32.ne (memory.grow (i32.const 256)) (i32.const -1))))
                (block $caught (try_table (catch_all $caught) (throw $tag)))
                (if (i32.lt_u (memory.size) (i32.const 65000)) (then unreachable))
                (loop $spin (br $spin))))
            """);
        var capacity = RunnerCapacity.OfSgxEnclave(EnclaveBytes(EnclaveRole.Runner));
        var job = TestJob.Of(guest, TestGuests.Input([]), budget: 20_000_000_000);
        var terms = job.Terms with { MemoryBytes = capacity.EachBytes, StorageBytes = capacity.EachBytes };
        using var device = new DeviceStandIn(TestMachine.Of(TeeKind.Sgx));
        await using var runner = await StartAsync(EnclaveRole.Runner, device);
        var keys = Handover.Seal(job.Keys, terms.ComputeId(), 0, runner.Certificate.EncryptionKey, Entropy.System);
        var order = new RunOrder(terms, 0, keys, job.DeliverySecret, job.DeliverySecret.Hash);
        long peakBytes = 0;
        long eagerBytes = 0;
        void Measure(Opening step)
        {
            // The runner waits for its host to take each step, so it is still there to be measured.
            peakBytes = Math.Max(peakBytes, PeakAddressBytes(runner));
            eagerBytes = Math.Max(eagerBytes, EagerBytes(runner));
        }

        var session = new RunnerSession(runner, cache: null, Measure, default);
        var run = await session.RunAsync(
            order, new MemoryStream(job.Program), new MemoryStream(job.Input), openShared: null, Stream.Null);

        Assert.Equal(Outcome.OutOfBudget, run.Receipt.Receipt.Outcome);
        Assert.InRange(peakBytes, capacity.EachBytes, EnclaveBytes(EnclaveRole.Runner) - GramineBytes);
        Assert.InRange(eagerBytes, 1, MostEagerBytes);
    }

    private static long EnclaveBytes(EnclaveRole role) => GramineManifest.Find(Folder, role).ReadEnclaveBytes();

    private static Task<EnclaveProcess> StartAsync(EnclaveRole role, DeviceStandIn device)
    {
        var manifest = File.ReadAllText(GramineManifest.Find(Folder, role).Application + ".json");
        var loader = JsonNode.Parse(manifest)["loader"];
        var arguments = loader["argv"].AsArray().Skip(1).Select(argument => (string)argument);
        var command = new ProcessStartInfo(Path.Combine(Folder, "kosto-enclave"), arguments)
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        command.Environment.Clear();
        foreach (var (name, value) in loader["env"].AsObject())
        {
            // The manifest mounts the enclave's folder at /kosto.
            command.Environment[name] = ((string)value).Replace("/kosto", Folder, StringComparison.Ordinal);
        }

        var order = new StartOrder(role, TeeKind.Sgx, Entropy.System.NewSecret(), device.Folder, [], HasCache: false);
        return EnclaveProcess.StartAsync(command, order, default);
    }

    private static long PeakAddressBytes(EnclaveProcess enclave) =>
        File.ReadLines($"/proc/{enclave.Id}/status").Where(line => IsField(line, "VmPeak")).Sum(Bytes);

    /// <summary>What Gramine would add to the enclave at once.</summary>
    private static long EagerBytes(EnclaveProcess enclave) =>
        Mappings(enclave).Where(mapping => !mapping.IsLazy).Sum(mapping => mapping.Bytes);

    /// <summary>A mapping is lazy if it has MAP_NORESERVE, which Linux shows as "nr".</summary>
    private static IEnumerable<(long Bytes, bool IsLazy)> Mappings(EnclaveProcess enclave)
    {
        var lines = ReadAsRoot($"/proc/{enclave.Id}/smaps").Split('\n');
        var sizes = lines.Where(line => IsField(line, "Size")).Select(Bytes);
        var areLazy = lines.Where(line => IsField(line, "VmFlags")).Select(line => line.Split(' ').Contains("nr"));
        return sizes.Zip(areLazy);
    }

    /// <summary>An enclave refuses debuggers, which also hides its mappings from its own user.</summary>
    private static string ReadAsRoot(string path)
    {
        if (Environment.IsPrivilegedProcess)
        {
            return File.ReadAllText(path);
        }

        var command = new ProcessStartInfo("sudo", ["-n", "cat", path]) { RedirectStandardOutput = true };
        using var cat = Process.Start(command);
        return cat.StandardOutput.ReadToEnd();
    }

    private static bool IsField(string line, string name) => line.StartsWith(name + ":", StringComparison.Ordinal);

    /// <summary>Reads a line such as <c>Size: 132 kB</c>.</summary>
    private static long Bytes(string line) =>
        long.Parse(line.Split(':')[1][..^"kB".Length], CultureInfo.InvariantCulture) << 10;
}
