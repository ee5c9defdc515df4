using Kosto.Attestation.Messages;
using Kosto.Core;
using Kosto.Core.Cache;
using Kosto.Core.Crypto;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Enclave.Roles;
using Kosto.Sandbox.Archives;
using Kosto.Sandbox.Metering;

namespace Kosto.Enclave.Guests;

/// <summary>
/// A job that a runner gives itself while it waits. It has the JIT compiler and Wasmtime start before a real job is
/// kept waiting for them, and a runner that cannot run jobs never shows a certificate.
/// </summary>
internal sealed class WarmUpJob(byte[] program, byte[] input) : IRunnerHost, ICodeCache
{
    private const long RoomBytes = 1 << 20;

    private const string Guest = """
        (module
          (import "wasi_snapshot_preview1" "fd_read" (func $read (param i32 i32 i32 i32) (result i32)))
          (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
          (memory (export "memory") 1)
          (global $turns (mut i32) (i32.const 2))
          (data (i32.const 0) "\10\00\00\00\01\00\00\00")
          (func $echo
            (drop (call $read (i32.const 0) (i32.const 0) (i32.const 1) (i32.const 8)))
            (drop (call $write (i32.const 1) (i32.const 0) (i32.const 1) (i32.const 8))))
          (func (export "_start")
            (loop $again
              (call $echo)
              (global.set $turns (i32.sub (global.get $turns) (i32.const 1)))
              (br_if $again (global.get $turns)))))
        """;

    public static void Run(Identity identity, Entropy entropy)
    {
        // A confined runner can open no library, so the call that asks for huge pages is bound now.
        LargeArray.Allocate(2 * LargeArray.HugePageBytes);

        var keys = JobKeys.New(entropy);
        var deliverySecret = entropy.NewSecret();
        var program = Blobs.Encrypt(Wasmtime.Module.ConvertText(Guest), keys.ProgramBlobKey(), entropy);
        var input = Blobs.Encrypt(InputArchive(entropy.NewSecret()), keys.InputBlobKey(), entropy);
        var terms = TermsOf(keys, program, input);
        var handover = Handover.Seal(keys, terms.ComputeId(), 0, identity.Keys.EncryptionKey, entropy);
        var order = Wire.Read(
            Wire.Write().Add(new RunOrder(terms, 0, handover, deliverySecret, deliverySecret.Hash)).Bytes.ToArray())
            .RunOrder();

        var host = new WarmUpJob(program, input);
        var cache = new CodeCacheFactory(entropy.NewSecret(), host, entropy);
        using var sandbox = new WasmSandbox(identity.Platform.Kind, cache);
        if (new Runner(identity, sandbox, entropy).Run(order, host).Receipt.Outcome != Outcome.Exited)
        {
            throw new KostoException(KostoError.Unavailable, "The runner cannot run a program on this machine.");
        }
    }

    public Stream OpenProgram() => new MemoryStream(program);

    public Stream OpenInput() => new MemoryStream(input);

    public Stream CreateResult() => Stream.Null;

    public void Earned(Opening opening) => Wire.Write().Add(opening);

    public void Finished(Opening final) => Earned(final);

    public Memory<byte> Get(Hash key) => Memory<byte>.Empty;

    public void Put(Hash key, byte[] entry)
    {
    }

    private static byte[] InputArchive(Secret seed)
    {
        var archive = new MemoryStream();
        var writer = new ArchiveWriter(archive, ArchiveFormat.InputMagic);
        new JobSettings(["warm-up"], [], seed, [], ReturnFiles: false).Write(writer);
        writer.WriteChunk("hi"u8);
        writer.WriteChunk([]);
        writer.Finish();
        return archive.ToArray();
    }

    private static Terms TermsOf(JobKeys keys, byte[] program, byte[] input)
    {
        var budget = new Units(Ladder.MinimumUnits * 11 / 10);
        return new Terms
        {
            Version = Terms.CurrentVersion,
            Channel = default,
            Program = Blobs.RefOf(program),
            Input = Blobs.RefOf(input),
            Tariff = Tariff.Version,
            Budget = budget,
            MemoryBytes = RoomBytes,
            StorageBytes = RoomBytes,
            Pricing = new Pricing(PricingKind.Metered, Amount.Zero, 0, 0),
            Policy = "",
            CreatedAt = 0,
            Deadline = 1,
            KeepUntil = 1,
            Ladders = [new Ladder(keys.Job, 0, PricingKind.Metered, budget).Root],
        };
    }
}
