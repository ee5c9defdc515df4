using System.ComponentModel;
using System.Diagnostics;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Messages;
using Kosto.Common.Policies;
using Kosto.Core.Enclaves;
using Kosto.Core.Text;

namespace Kosto.EnclaveHost.Processes;

/// <summary>One enclave that has started and shown its certificate.</summary>
internal sealed class EnclaveProcess : IAsyncDisposable
{
    /// <summary>
    /// SGX adds and measures every page of an enclave before it starts, which takes seconds for each gibibyte.
    /// </summary>
    private static readonly TimeSpan StartTimeout = TimeSpan.FromMinutes(5);

    private readonly Process _process;
    private readonly EnclaveRole _role;
    private readonly Task<string> _stderr;
    private readonly Task<int> _exitCode;
    private EnclaveCertificate? _certificate;

    private EnclaveProcess(Process process, EnclaveRole role)
    {
        _process = process;
        _role = role;
        Id = process.Id;
        Pipes = new EnclavePipes(process.StandardInput.BaseStream, process.StandardOutput.BaseStream);
        _stderr = ReadStartAsync(process.StandardError);
        _exitCode = WaitAsync(process);
    }

    public int Id { get; }

    public EnclavePipes Pipes { get; }

    public Task Exited => _exitCode;

    /// <summary>As the enclave issued it, with only the collateral that its platform hands out.</summary>
    public EnclaveCertificate Certificate =>
        _certificate ?? throw new InvalidOperationException("The enclave has not started.");

    public byte[] SealedSeed { get; private set; } = [];

    public static async Task<EnclaveProcess> StartAsync(
        ProcessStartInfo command, StartOrder order, CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        var enclave = new EnclaveProcess(Spawn(command), order.Role);
        try
        {
            var ready = await enclave.CallAsync(
                FrameKind.Start, Wire.Write().Add(order), FrameKind.Ready, StartTimeout, cancellationToken);
            enclave._certificate = ready.Certificate();
            enclave.SealedSeed = ready.End(ready.Bytes());
            return enclave;
        }
        catch (Exception error)
        {
            await enclave.DisposeAsync();
            cancellationToken.ThrowIfCancellationRequested();
            if (error is KostoException { Hint: null } refusal)
            {
                throw new KostoException(
                    refusal.Error, refusal.Message, AttestationHints.ForStartOn(order.Tee), refusal);
            }

            throw;
        }
    }

    /// <summary>
    /// A request and its answer. The enclave is killed if the time runs out or the call is cancelled.
    /// </summary>
    public async Task<CanonicalReader> CallAsync(
        FrameKind kind,
        CanonicalWriter request,
        FrameKind answer,
        TimeSpan timeout,
        CancellationToken cancellationToken)
    {
        using var limit = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken);
        limit.CancelAfter(timeout);
        using var killing = limit.Token.Register(Kill);
        await Pipes.SendAsync(kind, request);
        return Wire.Read((await ReceiveAsync()).Expect(answer).ToArray());
    }

    /// <summary>The next frame. A refusal is thrown, and so is the enclave's end.</summary>
    public async ValueTask<Frame> ReceiveAsync() => await Pipes.ReceiveAsync() switch
    {
        null => throw await EndedAsync(),
        { Kind: FrameKind.Refusal } refusal => throw Wire.Read(refusal.Payload).Refusal(),
        { } frame => frame,
    };

    public void Kill()
    {
        try
        {
            _process.Kill();
        }
        catch (Exception e) when (e is InvalidOperationException or Win32Exception)
        {
            // It has already ended.
        }
    }

    public async ValueTask DisposeAsync()
    {
        Kill();
        await _exitCode;

        // A Process leaves the streams that were taken from it open. Stdin is first, because an enclave that was
        // started through a wrapper outlives the kill, and holds its stderr until its stdin closes.
        await _process.StandardInput.BaseStream.DisposeAsync();
        await _stderr;
        _process.StandardOutput.Dispose();
        _process.StandardError.Dispose();
        _process.Dispose();
    }

    private static Process Spawn(ProcessStartInfo command)
    {
        try
        {
            return Process.Start(command) ?? throw new Win32Exception("no process was made");
        }
        catch (Win32Exception e)
        {
            throw new KostoException(
                KostoError.Unavailable, $"An enclave cannot be started: {Printable.Line(e.Message)}", $"Check that {Printable.Line(command.FileName)} is installed.", e);
        }
    }

    private static async Task<int> WaitAsync(Process process)
    {
        await process.WaitForExitAsync();
        return process.ExitCode;
    }

    /// <summary>
    /// An enclave closes its stderr before it takes a job, so this can only say why it did not start.
    /// </summary>
    private static async Task<string> ReadStartAsync(StreamReader stderr)
    {
        var start = new char[1000];
        var count = await stderr.ReadBlockAsync(start);
        await stderr.BaseStream.CopyToAsync(Stream.Null);
        return new string(start, 0, count).Trim();
    }

    private async Task<KostoException> EndedAsync()
    {
        // Its pipes close a moment before it has an exit code of its own.
        await Task.WhenAny(_exitCode, Task.Delay(TimeSpan.FromSeconds(1)));
        Kill();
        var code = await _exitCode;
        var said = $"{Pipes.StrayText} {await _stderr}".Trim();
        return new KostoException(
            KostoError.Unavailable,
            _certificate is null
                ? $"The {_role.InWords()} did not start (exit code {code}){(said.Length > 0 ? ": " + Printable.Line(said) : ".")}"
                : $"The {_role.InWords()} ended before it had answered (exit code {code}).",
            _certificate is null ? "Run `kosto doctor`." : "It was killed or ran out of memory.");
    }
}
