FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml requirements.txt ./
COPY mgweb mgweb
COPY optimizer optimizer
COPY templates templates
COPY static static
RUN python -m pip wheel --no-deps --wheel-dir dist . && cp requirements.txt dist

FROM python:3.11-slim
WORKDIR /app
COPY --from=build /source/dist dist
RUN python -m pip install --no-cache-dir -r dist/requirements.txt dist/*.whl
RUN useradd --uid 10001 --create-home mgweb
USER 10001
ENV MGWEB_PRODUCTION=true PYTHONUNBUFFERED=1
EXPOSE 8000
CMD ["mgweb", "serve", "--host", "0.0.0.0"]
