FROM golang:1.26-bookworm AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -ldflags="-s -w" -o /out/kbmcp ./cmd/kbmcp && mkdir /out/data

# This base has certificates for the model's download, and no shell.
FROM gcr.io/distroless/static-debian12:nonroot
COPY --from=build /out/kbmcp /usr/local/bin/kbmcp
COPY --from=build --chown=65532:65532 /out/data /data
ENV KB_DATA_DIR=/data KB_LISTEN=:8666
USER 65532:65532
VOLUME /data
EXPOSE 8666
HEALTHCHECK --interval=15s --timeout=6s --start-period=30s CMD ["kbmcp", "health"]
ENTRYPOINT ["kbmcp"]
CMD ["serve"]
