using System.Diagnostics;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Messages;
using Kosto.Attestation.Policy;
using Kosto.Attestation.Receipts;
using Kosto.Attestation.Simulated;
using Kosto.Core.Enclaves;
using Kosto.Enclave.Tests.Support;
using Kosto.EnclaveHost.Processes;
using Kosto.Testing.Fakes.Enclaves;
using Microsoft.Extensions.Logging.Abstractions;
using static Kosto.Enclave.Tests.Support.Refusals;

namespace Kosto.Enclave.Tests.Processes;

[Trait("Kind", "Process")]
public sealed class EnclaveLifetimeTests(ProcessMarket market) : IClassFixture<ProcessMarket>
{
    private static readonly TimeSpan Patience = TimeSpan.FromMinutes(2);

    private readonly TestJob _job = TestJob.Of(TestGuests.Cat(), TestGuests.Input([42]));

    [Fact]
    public async Task Provision_ManagerAndKeyHandlerKilled_TheyComeBackWithTheirKeys()
    {
        var (envelope, certificate, keyHandler) = (_job.SealTo(market.Manager), market.Node.Certificate, market.Node.KeyHandlerProcessId);
        ProcessMarket.Kill(keyHandler);
        await Poll.UntilAsync(() => market.Node.KeyHandlerProcessId != keyHandler);
        ProcessMarket.Kill(market.Manager.ProcessId);

        var grant = await market.Manager.ProvisionAsync(_job.Terms, envelope, 0, certificate, default);

        Assert.Equal([42], (await _job.RunAsync(grant, market.Node)).Output().Stdout);
    }

    [Fact]
    public async Task Provision_AfterARefusal_StillServes()
    {
        var before = market.Manager.ProcessId;

        await RefusedAsync(KostoError.AttestationRefused, "role", () => market.Manager.ProvisionAsync(_job.Terms, _job.SealTo(market.Manager), 0, market.Manager.Certificate, default));

        Assert.All(await Task.WhenAll(Enumerable.Range(0, 8).Select(_ => _job.GrantAsync(market.Manager, market.Node))), grant => Assert.True(grant.IsFor(market.Node.Certificate)));
        Assert.Equal(before, market.Manager.ProcessId);
    }

    [Fact]
    public async Task Start_ChangedBinary_IsRefusedAndCannotOpenTheOldKeys()
    {
        var (options, binaries) = (market.Options("upgraded"), EnclaveLauncher.BinariesFolder());
        var job = TestJob.Of(TestGuests.Cat(), TestGuests.Input([]), policy: AttestationPolicy.Simulated(SimulatedMeasurement.Of(binaries)));
        Envelope envelope;
        await using (var original = await ProcessMarket.StartManagerAsync(options))
        {
            envelope = job.SealTo(original);
        }

        foreach (var file in Directory.GetFiles(binaries, "*", SearchOption.AllDirectories))
        {
            var copy = new FileInfo(Path.Combine(market.Folder["changed"], Path.GetRelativePath(binaries, file)));
            copy.Directory.Create();
            File.Copy(file, copy.FullName);
        }

        await File.AppendAllBytesAsync(Directory.GetFiles(market.Folder["changed"], "kosto-enclave*").Single(file => Path.GetExtension(file) is "" or ".dll"), new byte[1]);
        await using var changed = await ProcessMarket.StartManagerAsync(options with { BinariesFolder = market.Folder["changed"] });

        Refused(KostoError.AttestationRefused, "measurement", () => job.SealTo(changed));
        await RefusedAsync(SealedKeys.RecipientGone, "does not have", () => changed.ProvisionAsync(job.Terms, envelope, 0, market.Node.Certificate, default));
    }

    [Fact]
    public async Task Start_NoBinariesOrBrokenOnes_SaysSo()
    {
        var options = market.Options("broken") with { BinariesFolder = Directory.CreateDirectory(market.Folder["broken-binaries"]).FullName };

        await RefusedAsync(KostoError.InvalidInput, "binaries are missing", () => ProcessMarket.StartNodeAsync(options with { WarmRunners = 1 }));
        await File.WriteAllTextAsync(Path.Combine(options.BinariesFolder, "kosto-enclave.dll"), "not a program");
        await RefusedAsync(KostoError.Unavailable, "attestation manager did not start", () => ProcessMarket.StartManagerAsync(options));
    }

    [Fact]
    public void Command_HostsEnvironment_IsNotPassedOn()
    {
        var environment = new EnclaveLauncher(market.Options("environment"), NullLogger.Instance).Command(EnclaveRole.Runner).Environment;

        Assert.Equal(["DOTNET_EnableDiagnostics", "DOTNET_EnableWriteXorExecute", "DOTNET_TC_CallCountThreshold", "PATH", "SystemRoot"], environment.Keys.Order(StringComparer.Ordinal));
    }

    [Fact]
    public async Task Runner_StdinClosesMidGuest_ExitsInSilenceHavingDisabledCoreDumps()
    {
        var job = TestJob.Of(TestGuests.Endless, TestGuests.Input([]), Units.MaxBudget.Count);
        using var process = StartRunner();
        try
        {
            var pipes = new EnclavePipes(process.StandardInput.BaseStream, process.StandardOutput.BaseStream);
            await pipes.SendAsync(FrameKind.Start, Wire.Write().Add(new StartOrder(EnclaveRole.Runner, TeeKind.Simulated, job.DeliverySecret, "", [], HasCache: false)));
            var runner = Wire.Read((await pipes.ReceiveAsync()).Value.Expect(FrameKind.Ready)).Certificate();
            var keys = Handover.Seal(job.Keys, job.Terms.ComputeId(), 0, runner.EncryptionKey, Entropy.System);
            await pipes.SendAsync(FrameKind.Run, Wire.Write().Add(new RunOrder(job.Terms, 0, keys, job.DeliverySecret, job.DeliverySecret.Hash)));
            await pipes.SendBlobAsync(new MemoryStream(job.Program), long.MaxValue, default);
            await pipes.SendBlobAsync(new MemoryStream(job.Input), long.MaxValue, default);
            while ((await pipes.ReceiveAsync()).Value.Kind != FrameKind.Step)
            {
                // The runner asks for the blobs that it has been sent.
            }

            Assert.Equal("", await process.StandardError.ReadToEndAsync().WaitAsync(Patience));
            Assert.True(!OperatingSystem.IsLinux() || File.ReadLines($"/proc/{process.Id}/limits").Any(line => line.Split(' ', StringSplitOptions.RemoveEmptyEntries) is ["Max", "core", _, _, "0", "0", ..]));
            process.StandardInput.Close();
            await process.WaitForExitAsync().WaitAsync(Patience);
            Assert.Equal(0, process.ExitCode);
        }
        finally
        {
            process.Kill();
        }
    }

    [Theory]
    [InlineData(new byte[] { 1, 0x7f, 0, 0, 0 })]
    [InlineData(new byte[] { 1, 0, 0, 0, 2, 9, 9 })]
    [InlineData(new byte[] { 99, 0, 0, 0, 0 })]
    public async Task Enclave_MalformedFrame_ExitsWithoutAStackTrace(byte[] frame)
    {
        using var process = StartRunner();

        await process.StandardInput.BaseStream.WriteAsync(frame);
        await process.WaitForExitAsync().WaitAsync(Patience);

        Assert.InRange(process.ExitCode, 0, 1);
        Assert.Equal("", await process.StandardError.ReadToEndAsync());
    }

    private Process StartRunner() => Process.Start(new EnclaveLauncher(market.Options("bare"), NullLogger.Instance).Command(EnclaveRole.Runner));
}
