using System.Runtime.CompilerServices;
using Kosto.Client.Requests;
using Kosto.Core.Crypto;
using Kosto.Core.Jobs;

namespace Kosto.Client.Jobs;

/// <summary>
/// A job's program and input, encrypted and ready to upload. Only ciphertext touches the disk, and it goes with this
/// object.
/// </summary>
internal sealed class Package : IDisposable
{
    private const int InMemoryBytes = 4 << 20;

    /// <summary>Jobs that share a <see cref="JobProgram"/> share its ciphertext, so that it is uploaded once.</summary>
    private static readonly ConditionalWeakTable<JobProgram, SealedProgram> Programs = [];

    private readonly SealedProgram _program;
    private readonly Spill _input;

    private Package(SealedProgram program, JobKeys keys, Spill input, BlobRef inputRef)
    {
        _program = program;
        Keys = keys;
        _input = input;
        Input = inputRef;
    }

    public JobKeys Keys { get; }

    public BlobRef Program => _program.Blob;

    public BlobRef Input { get; }

    /// <summary>Seals a job under a fresh program key, so that no node has its compiled code.</summary>
    public static Package Seal(
        JobRequest request, string scratchFolder, Entropy entropy, CancellationToken cancellation) =>
        Seal(request, walletKey: null, scratchFolder, entropy, cancellation);

    /// <summary>Reads the request's stdin and files, and blocks while it does.</summary>
    /// <param name="request">The job.</param>
    /// <param name="walletKey">
    /// A runner finds compiled code only under the program key that it was compiled with. That key derives from this
    /// one, so a client's later jobs find the code again, and nobody else's can.
    /// </param>
    /// <param name="scratchFolder">For an input too large to hold in memory.</param>
    /// <param name="entropy">Makes the keys.</param>
    /// <param name="cancellation">Stops the reading.</param>
    public static Package Seal(
        JobRequest request, Secret? walletKey, string scratchFolder, Entropy entropy, CancellationToken cancellation)
    {
        var program = Programs.GetValue(request.Program, each =>
        {
            var key = walletKey?.Derive(KeyLabels.ProgramKey, each.Module.Hash.ToArray())
                ?? entropy.NewSecret();
            var ciphertext = Blobs.Encrypt(each.Module.Binary, JobKeys.ProgramBlobKey(key), entropy);
            return new SealedProgram(key, ciphertext, Blobs.RefOf(ciphertext));
        });
        return Seal(
            program, plaintext => InputPacker.Pack(request, plaintext, entropy, cancellation), scratchFolder, entropy);
    }

    /// <summary>
    /// The same input under a fresh job key, for another job: under one key, both jobs' locks would have the same
    /// secrets.
    /// </summary>
    public Package Reseal(string scratchFolder, Entropy entropy)
    {
        using var input = new DecryptingStream(_input.Rewind(), Keys.InputBlobKey(), "input", Input);
        return Seal(_program, input.CopyTo, scratchFolder, entropy);
    }

    /// <summary>The blob from its start. The caller does not dispose it.</summary>
    public Stream Open(BlobRef blob) =>
        blob == Input ? _input.Rewind() : new MemoryStream(_program.Ciphertext, writable: false);

    public void Dispose() => _input.Dispose();

    private static Package Seal(SealedProgram program, Action<Stream> writeInput, string scratchFolder, Entropy entropy)
    {
        var keys = new JobKeys(entropy.NewSecret(), program.Key);
        var input = new Spill(scratchFolder);
        try
        {
            using var encrypting = new EncryptingStream(input, keys.InputBlobKey(), entropy);
            writeInput(encrypting);
            return new Package(program, keys, input, encrypting.Complete());
        }
        catch
        {
            input.Dispose();
            throw;
        }
    }

    private sealed record SealedProgram(Secret Key, byte[] Ciphertext, BlobRef Blob);

    /// <summary>Collects bytes in memory, and past a few MiB in a file that no crash leaves behind.</summary>
    private sealed class Spill(string folder) : ForwardStream
    {
        private Stream _content = new MemoryStream();

        public override bool CanWrite => true;

        public override void Write(ReadOnlySpan<byte> buffer)
        {
            try
            {
                if (_content is MemoryStream memory && memory.Length + buffer.Length > InMemoryBytes)
                {
                    var path = Path.Combine(folder, $"input-{Guid.NewGuid():N}");
                    _content =
                        new FileStream(path, FileMode.CreateNew, FileAccess.ReadWrite, FileShare.Delete, bufferSize: 0);
                    File.Delete(path);
                    memory.WriteTo(_content);
                }

                _content.Write(buffer);
            }
            catch (Exception error) when (error is IOException or UnauthorizedAccessException)
            {
                throw new KostoException(
                    KostoError.StoreFailure,
                    $"Cannot hold the encrypted input in {folder}: {error.Message}",
                    "Free some space there.",
                    error);
            }
        }

        public Stream Rewind()
        {
            _content.Position = 0;
            return _content;
        }

        protected override void Dispose(bool disposing)
        {
            _content.Dispose();
            base.Dispose(disposing);
        }
    }
}
