using Amazon.Runtime;
using Kosto.Core.Text;

namespace Kosto.Storage.Remote.S3;

/// <summary>
/// The bucket's keys, from the environment or from a file. The file is read for each request, so keys that expire can
/// be renewed without a restart.
/// </summary>
internal sealed class S3Keys : AWSCredentials
{
    public const string FileVariable = "KOSTO_BLOB_KEYS_FILE";

    private const string Hint = $"Kosto takes the blob store's keys only from AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_SESSION_TOKEN, in the environment or in the file that {FileVariable} names.";

    private readonly string? _file;
    private volatile ImmutableCredentials _keys;

    public S3Keys(Func<string, string?> environment)
    {
        _file = environment(FileVariable) is { Length: > 0 } file ? file : null;
        _keys = _file is null ? Read(environment, "") : ReadFile(_file);
    }

    public override ImmutableCredentials GetCredentials()
    {
        try
        {
            _keys = _file is null ? _keys : ReadFile(_file);
        }
        catch (KostoException)
        {
            // The file is being replaced. The last keys serve until it is whole, or until the bucket refuses them.
        }

        return _keys;
    }

    private static ImmutableCredentials ReadFile(string file)
    {
        Dictionary<string, string> values = [];
        foreach (var line in StoreErrors.Guard(file, () => File.ReadAllLines(file)))
        {
            if (line.Split('=', 2, StringSplitOptions.TrimEntries) is [var name, var value])
            {
                values[name.Replace("export ", "", StringComparison.Ordinal)] = value.Trim('"', '\'');
            }
        }

        return Read(values.GetValueOrDefault, $" in {Printable.Line(file)}");
    }

    private static ImmutableCredentials Read(Func<string, string?> values, string place)
    {
        string? Optional(string name) => values(name)?.Trim() is { Length: > 0 } value ? value : null;
        string Required(string name) =>
            Optional(name) ?? throw new KostoException(KostoError.InvalidInput, $"{name} is not set{place}.", Hint);
        return new ImmutableCredentials(
            Required("AWS_ACCESS_KEY_ID"), Required("AWS_SECRET_ACCESS_KEY"), Optional("AWS_SESSION_TOKEN"));
    }
}
