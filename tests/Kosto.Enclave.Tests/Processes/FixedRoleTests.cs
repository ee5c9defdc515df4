using System.Diagnostics;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Messages;
using Kosto.Attestation.Policy;
using Kosto.Core.Enclaves;
using Kosto.EnclaveHost;
using Kosto.EnclaveHost.Processes;
using Kosto.Testing.Fakes.Hardware;
using Microsoft.Extensions.Logging.Abstractions;
using static Kosto.Enclave.Tests.Support.Refusals;

namespace Kosto.Enclave.Tests.Processes;

/// <summary>An enclave is only what its command line says, and on SGX the command line is measured.</summary>
[Trait("Kind", "Process")]
public sealed class FixedRoleTests : IDisposable
{
    private readonly TempFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [SkippableTheory]
    [InlineData("Runner", "KeyHandler")]
    [InlineData("Runner", "AttestationManager")]
    [InlineData("KeyHandler", "Runner")]
    [InlineData("AttestationManager", "KeyHandler")]
    public async Task Start_OrderedToTakeAnotherRole_RefusesBeforeItOpensTheDevice(string fixedRole, string ordered)
    {
        Skip.If(OperatingSystem.IsWindows(), "The stand-in devices are made of FIFOs.");
        using var device = new DeviceStandIn(TestMachine.Of(TeeKind.Sgx));
        var command = SgxCommand(Enum.Parse<EnclaveRole>(fixedRole));
        var order = Order(Enum.Parse<EnclaveRole>(ordered), TeeKind.Sgx, device.Folder);

        await RefusedAsync(KostoError.AttestationRefused, "no other role", () => StartAsync(command, order));

        Assert.Empty(Directory.GetFileSystemEntries(device.Folder));
    }

    [Fact]
    public async Task Start_SgxRunnerOrderedToBeSimulated_Refuses()
    {
        var command = SgxCommand(EnclaveRole.Runner);
        var order = Order(EnclaveRole.Runner, TeeKind.Simulated, deviceFolder: "");

        await RefusedAsync(KostoError.AttestationRefused, "no other platform", () => StartAsync(command, order));
    }

    [Theory]
    [InlineData("")]
    [InlineData("sgx")]
    [InlineData("3")]
    [InlineData("runner tdx")]
    [InlineData("runner sgx key-handler")]
    public void Parse_AnythingButOneRole_IsRefused(string line) =>
        Assert.Null(EnclaveArguments.Parse(line.Split(' ', StringSplitOptions.RemoveEmptyEntries)));

    [Fact]
    public void Verify_KeyHandlersCertificateFromAnEscapedRunner_IsRefused()
    {
        var machine = new IntelMachine(TeeKind.Sgx);
        IntelMachine Running(EnclaveRole role) => machine with { Measurement = Hash.Of([(byte)role]).ToArray() };
        var entries = Enum.GetValues<EnclaveRole>().Select(role => Running(role).Trusted() with { Roles = [role] });
        var policy = new AttestationPolicy([TeeKind.Sgx], entries, testRoots: [machine.Root.PinFor(TeeKind.Sgx)]);
        AttestedEnclave Verify(EnclaveRole measuredAs) => new CertificateVerifier().Verify(
            Running(measuredAs).Certificate(EnclaveRole.KeyHandler), EnclaveRole.KeyHandler, policy, machine.IssuedAt);

        Assert.Equal(TeeKind.Sgx, Verify(EnclaveRole.KeyHandler).Kind);
        Refused(KostoError.AttestationRefused, "for this role", () => Verify(EnclaveRole.Runner));
    }

    [SkippableTheory]
    [InlineData("echo 'no room for the heap'; exit 9")]
    [InlineData("echo 'no room for the heap'; while read -r line; do :; done")]
    [InlineData("printf 'no room for the heap'")]
    public async Task Start_ErrorPrintedAmongTheFramesAsUnderGramine_IsShown(string script)
    {
        Skip.If(OperatingSystem.IsWindows(), "The enclave is played by sh.");
        var command = new ProcessStartInfo("sh", ["-c", script])
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        var order = Order(EnclaveRole.Runner, TeeKind.Sgx, deviceFolder: "");

        await RefusedAsync(KostoError.Unavailable, "): no room for the heap", () => StartAsync(command, order));
    }

    [Fact]
    public void Command_Sgx_NamesTheRolesManifestOrSaysHowToBuildIt()
    {
        var options = new EnclaveOptions
        {
            StateFolder = _folder["state"],
            Tee = TeeKind.Sgx,
            BinariesFolder = _folder.Path,
        };
        var launcher = new EnclaveLauncher(options, NullLogger.Instance);
        File.WriteAllText(_folder["kosto-key-handler.manifest.sgx"], "");

        var command = launcher.Command(EnclaveRole.KeyHandler);
        var missing = Refused(
            KostoError.InvalidInput, "kosto-runner.manifest.sgx", () => launcher.Command(EnclaveRole.Runner));

        Assert.Equal("gramine-sgx", command.FileName);
        Assert.Equal([_folder["kosto-key-handler"]], command.ArgumentList);
        Assert.Matches("deploy/gramine/build.sh.*KOSTO_ENCLAVE", missing.Hint);
    }

    private static StartOrder Order(EnclaveRole role, TeeKind tee, string deviceFolder) =>
        new(role, tee, new Secret(new byte[Secret.Size]), deviceFolder, [], HasCache: false);

    private static async Task StartAsync(ProcessStartInfo command, StartOrder order)
    {
        await using var enclave = await EnclaveProcess.StartAsync(command, order, default);
    }

    /// <summary>The enclave outside Gramine, with the arguments that a manifest gives it.</summary>
    private ProcessStartInfo SgxCommand(EnclaveRole role)
    {
        var options = new EnclaveOptions { StateFolder = _folder.Path };
        var command = new EnclaveLauncher(options, NullLogger.Instance).Command(role);
        command.ArgumentList.Add("sgx");
        return command;
    }
}
