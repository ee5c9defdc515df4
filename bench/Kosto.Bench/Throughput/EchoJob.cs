using Kosto.Attestation.Policy;
using Kosto.Bench.Meter;
using Kosto.Client.Requests;
using Kosto.Core.Crypto;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Core.Receipts;
using Kosto.EnclaveHost;
using Kosto.Sandbox.Metering;

namespace Kosto.Bench.Throughput;

/// <summary>A sealed job, with the default budget and limits, whose guest copies stdin to stdout.</summary>
internal sealed class EchoJob
{
    private static readonly JobProgram Echo = JobProgram.FromBytes("""
        (module
          (import "wasi_snapshot_preview1" "fd_read" (func $read (param i32 i32 i32 i32) (result i32)))
          (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
          (memory (export "memory") 2)
          (data (i32.const 0) "\00\00\01\00\00\00\01\00\00\00\01\00")
          (func (export "_start")
            (loop $more
              (drop (call $read (i32.const 0) (i32.const 0) (i32.const 1) (i32.const 12)))
              (drop (call $write (i32.const 1) (i32.const 8) (i32.const 1) (i32.const 16)))
              (br_if $more (i32.load (i32.const 12))))))
        """u8);

    private readonly JobKeys _keys = JobKeys.New(Entropy.System);
    private readonly byte[] _program;
    private readonly byte[] _input;
    private readonly Hash _stdin;

    public EchoJob(byte[] stdin)
    {
        var request = new JobRequest(Echo) { Stdin = new MemoryStream(stdin) };
        var archive = new MemoryStream();
        InputPacker.Pack(request, archive, Entropy.System, CancellationToken.None);
        _stdin = Hash.Of(stdin);
        _program = Blobs.Encrypt(Echo.Module.Binary, _keys.ProgramBlobKey(), Entropy.System);
        _input = Blobs.Encrypt(archive.ToArray(), _keys.InputBlobKey(), Entropy.System);
        Terms = new Terms
        {
            Version = Terms.CurrentVersion,
            Channel = default,
            Program = Blobs.RefOf(_program),
            Input = Blobs.RefOf(_input),
            Tariff = Tariff.Version,
            Budget = request.Budget,
            MemoryBytes = request.MemoryBytes,
            StorageBytes = request.StorageBytes,
            Pricing = new Pricing(PricingKind.Metered, Amount.Zero, 0, 0),
            Policy = AttestationPolicy.AnySimulated.ToJson(),
            CreatedAt = 0,
            Deadline = 1,
            KeepUntil = 1,
            Ladders = [new Ladder(_keys.Job, 0, PricingKind.Metered, request.Budget).Root],
        };
    }

    public Terms Terms { get; }

    public Envelope SealTo(IAttestationManager manager) =>
        Envelope.Seal(_keys, Terms.ComputeId(), manager.Certificate.EncryptionKey, Entropy.System);

    /// <summary>From the node's call, which includes local attestation and the ladder, to the receipt.</summary>
    public async Task<double> SecondsThroughAsync(INodeEnclaves node, Grant grant, CancellationToken cancellation)
    {
        var secret = Entropy.System.NewSecret();
        var startedAt = Clocks.Wall();
        var run = await node.RunAsync(
            Terms,
            0,
            grant,
            secret,
            secret.Hash,
            new MemoryStream(_program),
            new MemoryStream(_input),
            openShared: null,
            Stream.Null,
            _ => { },
            cancellation);
        var seconds = Clocks.Wall() - startedAt;
        return PartDigests.Open(run.Receipt.Receipt, _keys.ResultKey(0, secret)).Digests[(int)JobPart.Stdout] == _stdin
            ? seconds
            : throw new InvalidOperationException("The guest's output is not its input.");
    }
}
