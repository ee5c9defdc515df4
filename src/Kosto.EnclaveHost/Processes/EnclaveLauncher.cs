using System.Diagnostics;
using System.Runtime.InteropServices;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Messages;
using Kosto.Core.Cache;
using Kosto.Core.Text;
using Kosto.EnclaveHost.Vendors;
using Kosto.Storage.Cache;
using Microsoft.Extensions.Logging;

namespace Kosto.EnclaveHost.Processes;

/// <summary>Finds the enclave's binaries, and starts them as the platform needs.</summary>
internal sealed class EnclaveLauncher
{
    public const string FolderVariable = "KOSTO_ENCLAVE";

    private const string Name = "kosto-enclave";

    private static readonly string ExecutableSuffix = OperatingSystem.IsWindows() ? ".exe" : "";

    /// <summary>
    /// All that an enclave inherits: how to find programs and libraries, and nothing that loads code into .NET.
    /// </summary>
    private static readonly string[] Inherited = ["PATH", "SystemRoot"];

    private readonly EnclaveOptions _options;
    private readonly CollateralService? _collateral;
    private readonly Secret _simulatedMachine;

    public EnclaveLauncher(EnclaveOptions options, ILogger logger)
    {
        _options = options;
        Folder = BinariesFolder(options.BinariesFolder);
        State = new EnclaveState(options.StateFolder);
        Cache = new FolderCache(State.CacheFolder, options.CacheBytes, TimeProvider.System);
        _collateral = options.Tee == TeeKind.Simulated
            ? null
            : new CollateralService(
                options.Collateral with { CacheFolder = options.Collateral.CacheFolder ?? State.CollateralFolder },
                VendorClients.Create(options.Collateral),
                TimeProvider.System,
                logger);
        _simulatedMachine = options.Tee == TeeKind.Simulated
            ? State.SimulatedMachine()
            : new Secret(new byte[Secret.Size]);
    }

    public string Folder { get; }

    public EnclaveState State { get; }

    public ICodeCache Cache { get; }

    public static string BinariesFolder(string? chosen = null) => Path.GetFullPath(
        chosen ?? (Environment.GetEnvironmentVariable(FolderVariable) is { Length: > 0 } named ? named : Path.Combine(AppContext.BaseDirectory, "enclave")));

    public Task<EnclaveProcess> StartAsync(EnclaveRole role, byte[] sealedSeed, CancellationToken cancellationToken) => EnclaveProcess.StartAsync(
        Command(role), new StartOrder(role, _options.Tee, _simulatedMachine, _options.DeviceFolder ?? "", sealedSeed, _options.CacheBytes > 0), cancellationToken);

    public Task<EnclaveCertificate> WithCollateralAsync(
        EnclaveCertificate certificate, CancellationToken cancellationToken) =>
        _collateral?.AttachAsync(certificate, cancellationToken) ?? Task.FromResult(certificate);

    public ProcessStartInfo Command(EnclaveRole role)
    {
        var command = Executable(role);
        command.WorkingDirectory = Folder;
        command.RedirectStandardInput = command.RedirectStandardOutput = command.RedirectStandardError = true;
        command.Environment.Clear();
        foreach (var name in Inherited)
        {
            command.Environment[name] = Environment.GetEnvironmentVariable(name);
        }

        // No debugger port, profiler or dump on request.
        command.Environment["DOTNET_EnableDiagnostics"] = "0";

        // For the portable build, which compiles itself anew in each process: no second mapping of its code, and
        // no optimising of a method before 4,096 calls. The native build has no JIT compiler.
        command.Environment["DOTNET_EnableWriteXorExecute"] = "0";
        command.Environment["DOTNET_TC_CallCountThreshold"] = "0x1000";
        return command;
    }

    /// <summary>
    /// The <c>dotnet</c> of the runtime that this process runs on, which is in
    /// <c>shared/Microsoft.NETCore.App/VERSION</c> below it.
    /// </summary>
    private static string DotnetHost()
    {
        var host = Path.GetFullPath(
            Path.Combine(RuntimeEnvironment.GetRuntimeDirectory(), "..", "..", "..", "dotnet" + ExecutableSuffix));
        return File.Exists(host) ? host : "dotnet";
    }

    private ProcessStartInfo Executable(EnclaveRole role)
    {
        // A stand-in for Gramine's attestation files is an ordinary folder, which needs no Gramine.
        if (_options is { Tee: TeeKind.Sgx, DeviceFolder: null })
        {
            return new ProcessStartInfo("gramine-sgx", [GramineManifest.Find(Folder, role).Application]);
        }

        var portable = Path.Combine(Folder, Name + ".dll");
        return File.Exists(portable)
            ? new ProcessStartInfo(DotnetHost(), ["exec", portable, role.AsArgument()])
            : new ProcessStartInfo(Existing(Name + ExecutableSuffix), [role.AsArgument()]);
    }

    private string Existing(string name)
    {
        var path = Path.Combine(Folder, name);
        return File.Exists(path)
            ? path
            : throw new KostoException(
            KostoError.InvalidInput,
            $"The enclave's binaries are missing: there is no {Printable.Line(path)}.",
            $"Build or install Kosto again, or set {FolderVariable} to their folder.");
    }
}
