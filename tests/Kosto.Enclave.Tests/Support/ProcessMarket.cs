using System.Diagnostics;
using Kosto.EnclaveHost;
using Kosto.Testing.Fakes.Enclaves;
using Microsoft.Extensions.Logging.Abstractions;

namespace Kosto.Enclave.Tests.Support;

/// <summary>A manager and a node in real processes. With <c>KOSTO_ENCLAVE</c> set, they are that build's.</summary>
public sealed class ProcessMarket : IAsyncLifetime, IDisposable
{
    internal TempFolder Folder { get; } = new();

    internal AttestationManagerHost Manager { get; private set; }

    internal NodeEnclaves Node { get; private set; }

    public async Task InitializeAsync()
    {
        var manager = StartManagerAsync(Options("broker"));
        Node = await StartNodeAsync(Options("node"));
        Manager = await manager;
    }

    public async Task DisposeAsync()
    {
        await Manager.DisposeAsync();
        await Node.DisposeAsync();
    }

    public void Dispose() => Folder.Dispose();

    internal static Task<AttestationManagerHost> StartManagerAsync(EnclaveOptions options) => AttestationManagerHost.StartAsync(options, NullLogger.Instance, default);

    internal static Task<NodeEnclaves> StartNodeAsync(EnclaveOptions options) => NodeEnclaves.StartAsync(options, NullLogger.Instance, default);

    internal static void Kill(int processId)
    {
        using var process = Process.GetProcessById(processId);
        process.Kill();
    }

    internal static void AssertEnded(int processId) => Assert.Throws<ArgumentException>(() => Process.GetProcessById(processId));

    internal EnclaveOptions Options(string name) => new() { StateFolder = Folder[name], WarmRunners = 0 };

    internal Task<TestRun> RunAsync(TestJob job, CancellationToken cancellationToken = default) => job.RunAsync(Manager, Node, cancellationToken);
}
