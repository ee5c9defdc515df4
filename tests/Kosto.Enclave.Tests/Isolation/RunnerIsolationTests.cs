using System.Diagnostics;
using System.Runtime.InteropServices;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Messages;
using Kosto.Core.Enclaves;
using Kosto.Enclave.Tests.Support;
using Kosto.EnclaveHost.Processes;
using Kosto.Testing.Fakes.Hardware;
using Microsoft.Extensions.Logging.Abstractions;
using static Kosto.Enclave.Tests.Support.Refusals;

namespace Kosto.Enclave.Tests.Isolation;

[Trait("Kind", "Process")]
public sealed class RunnerIsolationTests : IClassFixture<ProcessMarket>
{
    private const string NoSuchCall = "38";
    private const string BadDescriptor = "9";
    private const string InheritedRead = "read an inherited file";

    private readonly ProcessMarket _market;

    public RunnerIsolationTests(ProcessMarket market)
    {
        var canConfine = OperatingSystem.IsLinux() && RuntimeInformation.ProcessArchitecture == Architecture.X64;
        Skip.IfNot(canConfine, "A runner confines itself only on Linux for x86-64.");
        _market = market;
    }

    [SkippableFact]
    public async Task Enter_NativeCodeOnOldAndNewThreads_IsRefusedEveryWayOut()
    {
        var (free, confined) = (await TryEverythingAsync("free"), await TryEverythingAsync("confined"));

        // Without the filter the same calls reach the kernel, so the refusals are the filter's. Few kernels have x32.
        Assert.All(
            free.Where(call => !call.Key.EndsWith("x32", StringComparison.Ordinal)),
            call => Assert.DoesNotContain(NoSuchCall, call));
        Assert.Equal(["0", "0"], free["open the wallet"]);
        Assert.Equal(["0", "0"], free[InheritedRead]);

        Assert.Equal(free.Select(call => call.Key), confined.Select(call => call.Key));
        Assert.All(
            confined.Where(call => call.Key != InheritedRead), call => Assert.Equal([NoSuchCall, NoSuchCall], call));
        Assert.Equal([BadDescriptor, BadDescriptor], confined[InheritedRead]);
    }

    [SkippableFact]
    public async Task Start_Runner_HasTheFilterOnEveryThreadBeforeItShowsItsCertificate()
    {
        await using var runner = await StartRunnerAsync();

        var filtersOfThisProcess = Field("/proc/self", "Seccomp_filters");
        Assert.All(ThreadStatuses(runner.Id), thread =>
        {
            Assert.Equal(("2", "1"), (Field(thread, "Seccomp"), Field(thread, "NoNewPrivs")));
            Assert.NotEqual(filtersOfThisProcess, Field(thread, "Seccomp_filters"));
        });
    }

    [SkippableFact]
    public async Task Start_TwoRunnersByRoot_HaveNoPrivilegesAndNoDevices()
    {
        Skip.IfNot(Environment.IsPrivilegedProcess, "Only root can give up its user.");
        await using var first = await StartRunnerAsync();
        await using var second = await StartRunnerAsync();

        Assert.All(ThreadStatuses(first.Id), thread =>
        {
            Assert.DoesNotContain("0", Field(thread, "Uid").Split('\t').Concat(Field(thread, "Gid").Split('\t')));
            Assert.Equal(("", "0000000000000000"), (Field(thread, "Groups"), Field(thread, "CapPrm")));
        });
        var open = Directory.GetFiles($"/proc/{first.Id}/fd").Select(descriptor => new FileInfo(descriptor).LinkTarget);
        Assert.All(open, target => Assert.Matches(@"^(pipe:.*|/dev/null|/dev/urandom|.*\.dll)$", target));
        var hasEveryId = File.ReadAllText("/proc/self/uid_map").Contains($"{uint.MaxValue}", StringComparison.Ordinal);
        Assert.Equal(hasEveryId, Field($"/proc/{first.Id}", "Uid") != Field($"/proc/{second.Id}", "Uid"));
    }

    [SkippableTheory]
    [InlineData(TeeKind.Tdx)]
    [InlineData(TeeKind.Snp)]
    public async Task Start_InAConfidentialVmWithoutSeccomp_IsRefused(TeeKind tee)
    {
        using var device = new DeviceStandIn(TestMachine.Of(tee));

        await RefusedAsync(
            KostoError.Unavailable, "cannot confine itself", () => StartWithoutSeccompAsync(tee, device.Folder));
    }

    [SkippableFact]
    public async Task Start_SimulatedWithoutSeccomp_GoesOn()
    {
        await using var runner = await StartWithoutSeccompAsync(TeeKind.Simulated, deviceFolder: "");

        Assert.Equal(EnclaveRole.Runner, runner.Certificate.Role);
    }

    private static string Field(string process, string name) => Field(File.ReadAllLines($"{process}/status"), name);

    private static string Field(string[] status, string name) =>
        status.Select(line => line.Split(':')).Single(parts => parts[0] == name)[1].Trim();

    private static List<string[]> ThreadStatuses(int process)
    {
        List<string[]> statuses = [];
        foreach (var thread in Directory.GetDirectories($"/proc/{process}/task"))
        {
            try
            {
                statuses.Add(File.ReadAllLines($"{thread}/status"));
            }
            catch (IOException) when (!Directory.Exists(thread))
            {
                // The runtime's compiling thread ends by itself once it is idle.
            }
        }

        Assert.True(statuses.Count > 1);
        return statuses;
    }

    private EnclaveLauncher Launcher() => new(_market.Options("isolated"), NullLogger.Instance);

    private Task<EnclaveProcess> StartRunnerAsync() => Launcher().StartAsync(EnclaveRole.Runner, [], default);

    private Task<EnclaveProcess> StartWithoutSeccompAsync(TeeKind tee, string deviceFolder)
    {
        var command = Launcher().Command(EnclaveRole.Runner);
        var wrapped = EscapedGuest.Command(["without-seccomp", command.FileName, .. command.ArgumentList]);
        command.FileName = wrapped[0];
        command.ArgumentList.Clear();
        Array.ForEach(wrapped[1..], command.ArgumentList.Add);
        var order = new StartOrder(
            EnclaveRole.Runner, tee, Entropy.System.NewSecret(), deviceFolder, [], HasCache: false);
        return EnclaveProcess.StartAsync(command, order, default);
    }

    /// <summary>
    /// The errors of each call, by its name. The neighbour is a real runner, as another client's would be.
    /// </summary>
    private async Task<ILookup<string, string>> TryEverythingAsync(string mode)
    {
        using var folder = new TempFolder();
        await File.WriteAllTextAsync(folder["wallet"], "a key");
        await using var neighbour = await StartRunnerAsync();
        string[] arguments =
        [
            "-c", $"exec \"$@\" {EscapedGuest.InheritedDescriptor}< \"$0\"", folder["wallet"],
            .. EscapedGuest.Command(mode, folder["wallet"], folder.Path, $"{neighbour.Id}"),
        ];
        var command = new ProcessStartInfo("/bin/sh", arguments) { RedirectStandardOutput = true };
        command.Environment["DOTNET_EnableDiagnostics"] = "0";

        using var guest = Process.Start(command);
        var lines = (await guest.StandardOutput.ReadToEndAsync()).Split('\n', StringSplitOptions.RemoveEmptyEntries);
        await guest.WaitForExitAsync();

        Assert.Equal(0, guest.ExitCode);
        return lines.Skip(1).Select(line => line.Split(": ")).ToLookup(parts => parts[0], parts => parts[1]);
    }
}
