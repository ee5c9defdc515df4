namespace Kosto.Storage.Remote.S3;

/// <summary>
/// Where blobs are kept, from <c>https://HOST[:PORT]/BUCKET[/PREFIX]</c> or, for Amazon's own service,
/// <c>s3://BUCKET[/PREFIX]</c>.
/// </summary>
/// <param name="Prefix">Empty, or ends with a slash.</param>
internal sealed record S3Address(Uri Endpoint, string Bucket, string Prefix, string Region)
{
    private const string DefaultRegion = "us-east-1";

    /// <summary>No error quotes the URL, in case it holds a secret.</summary>
    public static S3Address Parse(string url, Func<string, string?> environment)
    {
        if (!Uri.TryCreate(url.Trim(), UriKind.Absolute, out var uri) || uri.Scheme is not ("http" or "https" or "s3"))
        {
            throw Invalid("is not an http, https or s3 URL");
        }

        if (uri.UserInfo + uri.Query + uri.Fragment != "" || uri.AbsolutePath.Contains('@'))
        {
            throw Invalid("holds credentials or parameters");
        }

        var region = uri.Host.Split('.') is ["s3", var named, "amazonaws", "com"] ? named : environment("AWS_REGION") is { Length: > 0 } set ? set.Trim() : DefaultRegion;
        if (!region.All(letter => char.IsAsciiLetterOrDigit(letter) || letter is '-' or '_'))
        {
            throw new KostoException(
                KostoError.InvalidInput,
                "AWS_REGION is not the name of a region.",
                $"Give one such as {DefaultRegion}.");
        }

        var path = Uri.UnescapeDataString(uri.AbsolutePath).Split('/', StringSplitOptions.RemoveEmptyEntries);
        var (endpoint, names) = uri.Scheme == "s3"
            ? ($"https://s3.{region}.amazonaws.com", [uri.Host, .. path])
            : (uri.GetLeftPart(UriPartial.Authority), path);
        return names is [{ Length: > 0 } bucket, .. var folders]
            ? new S3Address(new Uri(endpoint), bucket, string.Concat(folders.Select(folder => folder + '/')), region)
            : throw Invalid("names no bucket");
    }

    public override string ToString() => $"{Endpoint}{Bucket}/{Prefix}";

    private static KostoException Invalid(string fault) => new(
        KostoError.InvalidInput,
        $"The blob store's address {fault}.",
        "Write https://HOST/BUCKET or s3://BUCKET, and put the keys in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.");
}
